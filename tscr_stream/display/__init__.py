"""What is drawn of a stream, in the window and by `--plot`. None of it needs Qt."""
