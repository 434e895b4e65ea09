"""Compiles the user's code without running it. Standard input lists its files, which lie under the folder argv[3].

Its other arguments and its results are those of bytecode.py.
"""

import json
import os
import sys

from bytecode import Cache

if __name__ == "__main__":
    folder, results, root = sys.argv[1], sys.argv[2], os.path.join(sys.argv[3], "")
    Cache(folder, root).report([root + name for name in json.load(sys.stdin)], results)
