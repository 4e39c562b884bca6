"""One family of systems with any number of states, for measuring how the work grows."""

import json
import sys
from typing import Any

import gridcert


def filtered_oscillator(states: int) -> dict[str, Any]:
    """A Van der Pol oscillator that drives a chain of first-order filters, which feeds back."""
    filters = [f"z{k}" for k in range(1, states - 1)]
    feedback = f" + {filters[-1]} / 5" if filters else ""
    chain = [
        f"{k + 2} * ({before} - {z})"
        for k, (before, z) in enumerate(zip(["x", *filters], filters, strict=False))
    ]
    return {
        "name": f"Filtered oscillator with {states} states",
        "system": {
            "states": ["x", "v", *filters],
            "flow": ["v", f"(1 - x^2) * v / 2 - x{feedback}", *chain],
        },
        "region": {"find": "tube", "start": [2] + [0] * (states - 1)},
    }


if __name__ == "__main__":
    print(json.dumps(gridcert.certify(filtered_oscillator(int(sys.argv[1]))).to_dict()))
