"""Five-minute means of a topic, in Quix Streams. Arguments: BROKER SOURCE SINK STATE_FOLDER

It follows the windowing guide: a timestamp extractor, a tumbling window with the built-in `Mean`,
and `final()`, so that each window is written once. The rest are the defaults: orjson, RocksDB with
a changelog, and at-least-once with a checkpoint every 5 s. Messages are already keyed by unit, so
nothing is repartitioned. It prints the time of its first message.
"""

import sys
import time
from datetime import datetime, timedelta

from quixstreams import Application
from quixstreams.dataframe.windows import Mean

broker, source, sink, state = sys.argv[1:]
began = False


def event_time(sample: dict, *_: object) -> int:
    global began
    if not began:
        began = True
        print(time.time(), flush=True)
    return int(datetime.fromisoformat(sample["time"]).timestamp() * 1000)


def described(window: dict, unit: bytes, *_: object) -> dict:
    return {"unit": unit.decode(), "start": window["start"] // 1000, "mw": window["mw"]}


app = Application(
    broker, consumer_group=sink, auto_offset_reset="earliest", state_dir=state, loglevel="WARNING"
)
samples = app.dataframe(app.topic(source, timestamp_extractor=event_time))
means = samples.tumbling_window(timedelta(minutes=5)).agg(mw=Mean("mw")).final()
means.apply(described, metadata=True).to_topic(app.topic(sink))
app.run()
