"""Prints the definition of web_asset() for the files named."""

import sys
from pathlib import Path


def case_for(path: Path) -> str:
    # A source map is not served, and a browser's tools would ask for it.
    data = path.read_bytes().split(b"//# sourceMappingURL")[0]
    escaped = "".join(f"\\{byte:03o}" for byte in data)
    return f'    if (name == "{path.name}") return {{"{escaped}", {len(data)}}};'


def main() -> None:
    print('#include "assets.hpp"\n\nstd::string_view cakewire::daemon::web_asset(std::string_view name) {')
    print(*(case_for(Path(name)) for name in sys.argv[1:]), "    return {};\n}", sep="\n")


if __name__ == "__main__":
    main()
