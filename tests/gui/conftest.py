import pytest

from tests.support import qt_problem


@pytest.fixture(scope="session")
def qapp_args():
    return ["tscr", "-platform", "offscreen"]


@pytest.fixture
def open_window(request, tmp_path):
    """Shows a window in this process, off screen, and returns its user."""
    if problem := qt_problem():
        pytest.skip(problem)
    from PySide6.QtCore import QSettings

    from tests.gui.user import User
    from tscr_gui.launch import Options
    from tscr_gui.window import Window

    qtbot = request.getfixturevalue("qtbot")
    for kind in (QSettings.Format.NativeFormat, QSettings.Format.IniFormat):  # file dialogs remember too
        QSettings.setPath(kind, QSettings.Scope.UserScope, str(tmp_path / "qt"))

    def open_window(channel=None, **options):
        memory = QSettings(str(tmp_path / "window.ini"), QSettings.Format.IniFormat)
        window = Window(Options(**options), channel, memory)
        qtbot.addWidget(window)
        return User(qtbot, window)

    return open_window


@pytest.fixture
def own(start, open_window):
    """Runs `tscr run --gui` with these arguments, and returns the user of its window."""
    from tscr_stream.control import Channel

    channels = []

    def own(*arguments, env=None):
        arguments = "run", *arguments, "--gui", "--publish", "off"
        run = start(*arguments, program=[__file__.replace("conftest", "owner")], piped=True, env=env)
        channels.append(Channel(run.process.stdout, run.process.stdin))
        user = open_window(channels[-1], steers=True, offers=arguments[1] == "--gui")
        user.run = run
        return user

    yield own
    for channel in channels:
        channel.close()
