"""What a grid's state has been: writing it down, and answering from it.

Writing, in the session that owns the grid:
    recorder      the stage: it gives each change its time, once
    state         what is compared with the last look
    journal       the records that are being filled, or wait to be sent
The stored format:
    records       a record, and its bytes
    flags         the bits of each point, device, position, substation and owner
    facts         all the rest, as dictionaries and their edits
Reading:
    past          `History`, the door
    topic         the records from Kafka
    offline       the records from an event file
    timeline      which of them count, and the gaps
    moment        the report at one time
    episodes      what began and ended between two times
    durations     for how long each flag was set
    availability  the shares of time
    selection     the part of the grid that is asked about
    times         `22:00` and `8h`
"""
