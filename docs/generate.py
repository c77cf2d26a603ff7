"""Write docs/reference from the declarations in the code: `python docs/generate.py`.

With `--check` it writes nothing, and fails if a page is out of date.
"""

import sys
from pathlib import Path

from generators import commands, data, services, tariff

FOLDER = Path(__file__).with_name("reference")
NOTICE = "<!-- Written by docs/generate.py. Change the declaration in the code, and run it. -->\n"
PAGES = (
    data.inputs,
    data.outputs,
    commands.commands,
    tariff.parameters,
    tariff.coverage,
    services.site,
    services.alerts,
    services.routes,
    services.topics,
    services.metrics,
)


def main(check):
    wanted = {f"{page.__name__}.md": NOTICE + "".join(page()) for page in PAGES}
    found = {path.name: path.read_text(encoding="utf-8") for path in FOLDER.iterdir()}
    stale = sorted(name for name in wanted | found if wanted.get(name) != found.get(name))
    if check and stale:
        sys.exit(f"Out of date: {', '.join(stale)}. Run python docs/generate.py")
    for name in stale:
        if name not in wanted:
            sys.exit(f"No generator writes {FOLDER / name}. Move it out of that folder.")
        (FOLDER / name).write_text(wanted[name], encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main("--check" in sys.argv)
