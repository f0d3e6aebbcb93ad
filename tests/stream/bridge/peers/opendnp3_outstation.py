"""A DNP3 outstation on opendnp3, through yadnp3. It asks for the time, and buffers its events."""

import opendnp3 as dnp

from tests.stream.bridge.peers.commands import POINTS, commands, port

SIZE = 600
"""Enough for a response of several fragments. The mapped points come last."""


class Application(dnp.IOutstationApplication):
    def GetApplicationIIN(self):
        indications = dnp.ApplicationIIN()
        indications.needTime = True
        return indications


manager = dnp.DNP3Manager(1)
endpoint = dnp.IPEndpoint("127.0.0.1", port())
channel = manager.AddTCPServer(
    "server", dnp.LogLevels(0), dnp.ServerAcceptMode.CloseExisting, endpoint, None
)
config = dnp.OutstationStackConfig(dnp.DatabaseConfig(SIZE))
config.link.LocalAddr, config.link.RemoteAddr = 1, 100
config.outstation.eventBufferConfig = dnp.EventBufferConfig.AllTypes(100)
config.outstation.params.allowUnsolicited = True
handlers = dnp.ICommandHandler(), Application()
outstation = channel.AddOutstation("outstation", *handlers, config)


def update(name, condition):
    flags, builder = dnp.Flags(0 if condition == "invalid" else 1), dnp.UpdateBuilder()
    if name == "CB":
        builder.Update(dnp.Binary(condition != "open", flags), SIZE - 1)
    else:
        builder.Update(dnp.Analog(1.5, flags), SIZE - 3 + POINTS.index(name))
    outstation.Apply(builder.Build())


for name in (*POINTS, "CB"):
    update(name, "good")
outstation.Enable()
for name, condition in commands():
    update(name, condition)
