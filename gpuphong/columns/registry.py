"""Every column that gpuphong can work out. A new one is a `Definition`, and its entry here."""

from gpuphong.columns import basic, chains

DEFINITIONS = {
    definition.name: definition
    for definition in (
        basic.ELEMENT,
        basic.RADIUS,
        basic.SPEED,
        *basic.COORDINATES,
        chains.STRUCTURE,
        chains.SEQUENCE,
    )
}
