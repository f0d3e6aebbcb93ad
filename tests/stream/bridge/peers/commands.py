"""What the peers share. Each is a program that takes its port, and then reads commands.

A command is a line such as "P12 invalid" or "CB open". The peer prints "done" once it listens, and
after each command. It listens on loopback only.
"""

import os
import sys

POINTS = ("P12", "P23", "P34")


def port():
    return int(sys.argv[1])


def commands():
    print("done", flush=True)
    with open(0) as lines:  # a process that pyc37 forks would hang on the lock of sys.stdin
        for line in lines:
            yield line.split()
            print("done", flush=True)
    os._exit(0)
