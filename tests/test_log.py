import json
import subprocess
import sys

SAYS = "from gateway import log; log.configure('info', {!r}); log.get_logger().info('a\\x1b[2Jb', source='x\\ny')"


def said(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr


def test_log_is_json_when_it_is_not_a_terminal():
    assert json.loads(said(SAYS.format("auto"))).items() >= {"event": "a\x1b[2Jb", "level": "info"}.items()


def test_text_from_outside_cannot_forge_a_line_or_move_the_cursor():
    [line] = said(SAYS.format("text")).splitlines()
    assert "a\\x1b[2Jb" in line


def test_service_starts_without_the_tools_libraries():
    modules = said("import sys, gateway.cli.run, gateway.service.process; print(*sys.modules, file=sys.stderr)").split()
    assert "structlog" in modules
    assert not {"rich", "openpyxl", "aiohttp"} & set(modules)
