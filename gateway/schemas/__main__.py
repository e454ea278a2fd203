import argparse
import sys
from pathlib import Path

from gateway.schemas import generated

parser = argparse.ArgumentParser(prog="python -m gateway.schemas", description="Writes the JSON Schemas.")
parser.add_argument("folder", nargs="?", type=Path, default=Path("schemas"), help="default: schemas")
folder = parser.parse_args().folder
try:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in generated().items():
        (folder / name).write_text(text)
except OSError as error:
    sys.exit(f"cannot write to {folder} ({error.strerror}); name another folder")
