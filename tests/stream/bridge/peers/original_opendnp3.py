"""A DNP3 outstation on the original opendnp3, through dnp3-python.

Unlike the fork in yadnp3, it never adds flags to a variation that has none.
"""

from pydnp3 import asiodnp3, asiopal, opendnp3

from tests.stream.bridge.peers.commands import POINTS, commands, port

manager = asiodnp3.DNP3Manager(1, asiodnp3.ConsoleLogger().Create())
listener = asiodnp3.PrintingChannelListener().Create()
retry = asiopal.ChannelRetry().Default()
channel = manager.AddTCPServer("server", 0, retry, "127.0.0.1", port(), listener)
config = asiodnp3.OutstationStackConfig(opendnp3.DatabaseSizes.AllTypes(600))
config.link.LocalAddr, config.link.RemoteAddr = 1, 100
handlers = opendnp3.SuccessCommandHandler.Create(), opendnp3.DefaultOutstationApplication.Create()
outstation = channel.AddOutstation("outstation", *handlers, config)


def update(name, condition):
    flags, builder = opendnp3.Flags(4 if condition == "lost" else 1), asiodnp3.UpdateBuilder()
    if name == "CB":
        builder.Update(opendnp3.Binary(condition != "open", flags), 599)
    else:
        builder.Update(opendnp3.Analog(1.5, flags), 597 + POINTS.index(name))
    outstation.Apply(builder.Build())


for name in (*POINTS, "CB"):
    update(name, "good")
outstation.Enable()
for name, condition in commands():
    update(name, condition)
