"""The command line: `commands` for catalog-env, with the `options` that it shares."""

from catalog_env.cli.commands import app
from catalog_env.cli.memory import out_of_memory_explained
from catalog_env.cli.options import run


@out_of_memory_explained()
def main() -> None:
    """Run the catalog-env command."""
    run(app, "catalog-env")
