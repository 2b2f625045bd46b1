from cghdg_cli.cli.main import main
from cghdg_cli.cli.startup import leaving_at_once


def command() -> None:
    with leaving_at_once():
        main(prog_name="cghdg")


if __name__ == "__main__":
    command()
