"""What a log record may carry beside its message, for `--log json`."""


def about(stream: str | None = None, **fields: object) -> dict[str, object]:
    """The `extra` of a record. Text shows the stream's name before the message, and JSON shows it all."""
    return {"stream": stream, "fields": fields}
