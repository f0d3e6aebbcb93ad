"""A Faust app of your own that acts on Gridsight's alerts. This one prints them.

KAFKA=kafka://127.0.0.1:9092 python alert_agent.py worker --without-web
"""

import os

import faust

app = faust.App(
    "alert-agent",
    broker=os.environ.get("KAFKA", "kafka://127.0.0.1:9092"),
    topic_disable_leader=True,
)
alerts = app.topic("gridsight.alerts", key_type=str, value_serializer="json")


@app.agent(alerts)
async def announce(stream):
    last_seq = {}
    async for grid, alert in stream.items():
        # An alert can arrive twice, or late from a grid's former owner. Its seq tells.
        if alert["seq"] > last_seq.get(grid, 0):
            last_seq[grid] = alert["seq"]
            print(f"{alert['type']}: {alert['summary']}")


if __name__ == "__main__":
    app.main()
