"""This module stands in for TopSpin's include files where the user's copies are not found.

The names that only switch hardware need no definition: `vocabulary` knows them.
"""

_DELAYS = {
    "DELTA": 16,
    "TAU": 9,
    "INCR": 6,
    "CEN_HN": 3,
    "CEN_HC": 4,
    "CEN_HP": 2,
    "CEN_CN": 4,
    "CEN_CP": 2,
}
_COUNTERS = ["COUNTER", "SCALEF", *(f"FACTOR{n}" for n in range(1, 7))]

STAND_INS = {
    "avance.incl": "",
    "grad.incl": "define list<gradient> EA=<EA>",
    "delay.incl": "\n".join(
        [
            *(
                f"define delay {name}{n or ''}"
                for name, last in _DELAYS.items()
                for n in range(last + 1)
            ),
            *(f"define loopcounter {name}" for name in _COUNTERS),
        ]
    ),
    "de.incl": "#define ACQ_START(reference, receiver) (de adc receiver)",
    "lgcalc.incl": "",  # what it computes is stored with the parameters
    "trigg.incl": "#define trigg 1u",
    "sysconf.incl": "#define D f1\n#define F f1",
}


def stand_in(name: str) -> str | None:
    """Give the text that serves for a standard include file. Those that only guard are empty."""
    return "" if name.lower().endswith("_prot.incl") else STAND_INS.get(name.lower())
