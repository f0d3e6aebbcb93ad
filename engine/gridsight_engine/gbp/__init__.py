"""Gaussian belief propagation as the paper writes it. Start reading the engine here.

    paper      the factor graph, the two update rules, and Algorithms 1 and 2, in floating point
    messages   the engine's state as that graph and its messages
    report     a whole report by those algorithms, for `analyze --paper`
    audit      check the engine by running the rules on its messages
    trace      which messages an event changed, pass by pass

`kernels` is the compiled, incremental form of `paper`, and says where each of its steps went.
"""
