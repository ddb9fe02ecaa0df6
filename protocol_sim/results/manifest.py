"""The name and version of the folder format, which every manifest starts with."""

from typing import Any

FORMAT = "protocol-sim result"
FORMAT_VERSION = 1

Manifest = dict[str, Any]
