import argparse
import importlib

BENCHMARKS = [
    "optima",
    "time_to_best",
    "iteration",
    "acceleration",
    "grid",
    "scale",
    "parallel",
    "strategies",
    "calibration",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    commands = parser.add_subparsers(required=True)
    for name in BENCHMARKS:
        module = importlib.import_module(f"benchmarks.{name}")
        command = commands.add_parser(name.replace("_", "-"), help=module.__doc__.replace("%", "%%"))
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args()
    arguments.run(arguments)
