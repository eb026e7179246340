import argparse
import importlib
import pkgutil
from pathlib import Path

# Every module here that defines ``run`` is a command.
MODULES = [
    each.name for each in pkgutil.iter_modules([str(Path(__file__).parent)]) if each.name != "__main__"
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    commands = parser.add_subparsers(required=True)
    for name in MODULES:
        module = importlib.import_module(f"benchmarks.{name}")
        if not hasattr(module, "run"):
            continue
        command = commands.add_parser(name.replace("_", "-"), help=module.__doc__.replace("%", "%%"))
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args()
    arguments.run(arguments)
