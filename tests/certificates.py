"""Certificates as lists, written from docs/certificates.md, so that tests can forge them."""

import gzip
import json

CLOSE, STAY, BRANCH, KEEP, CLIQUE, CYCLE, RANK, CUT, PRICE, FIX = range(10)


def read(path):
    """Return the header, and each record as [name, [[code, numbers], ...]]."""
    line, _, content = gzip.decompress(path.read_bytes()).partition(b"\n")
    records, at = [], 0
    while length := int.from_bytes(content[at : at + 4], "little"):
        name, *numbers = _numbers(content[at + 4 : at + 4 + length])
        steps, at = [], at + 4 + length
        while numbers:
            steps.append([numbers[0], numbers[2 : 2 + numbers[1]]])
            numbers = numbers[2 + numbers[1] :]
        records.append([name, steps])
    return json.loads(line), records


def write(path, header, records):
    content = json.dumps(header).encode() + b"\n"
    for name, steps in records:
        numbers = [name, *(n for code, given in steps for n in (code, len(given), *given))]
        record = b"".join(map(_bytes, numbers))
        content += len(record).to_bytes(4, "little") + record
    path.write_bytes(gzip.compress(content + bytes(4), 1))
    return path


def mutated(records, random, size):
    """Return a copy with a record or a step changed, added or lost."""
    records = [[name, [[code, list(given)] for code, given in steps]] for name, steps in records]
    steps = records[(place := random.integers(len(records)))][1]
    step, kind = steps[(turn := random.integers(len(steps)))], random.integers(8)
    items = random.permutation(size)[: random.integers(1, 6)].tolist()
    if kind == 0:
        del records[place]
    elif kind == 1:
        steps[turn:] = [[CLOSE, []]]
    elif kind == 2:
        steps.insert(turn, [FIX, [2 * items[0] + int(random.integers(2))]])
    elif kind == 3:
        steps.insert(turn, [int(random.integers(CLIQUE, CUT + 1)), items])
    elif kind == 4 or not step[1]:
        step[0] = int(random.integers(11))
    else:
        old = step[1][(entry := random.integers(len(step[1])))]
        choices = items[0], old + 1, 3 * old, old // 2, 2 ** int(random.integers(63))
        step[1][entry] = min(choices[random.integers(5)], 2**63 - 1)
    return records


def _numbers(content):
    number = shift = 0
    for byte in content:
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte < 128:
            yield number
            number = shift = 0


def _bytes(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _bytes(number >> 7)
