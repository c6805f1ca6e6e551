"""Fingerprints of recent batches, which tell a retry from other data under a used number."""

import hashlib
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simstop_core.batch import Batch
from simstop_core.errors import Conflict, InvalidInput
from simstop_core.limits import MAX_STREAMS
from simstop_core.specification import Specification
from simstop_core.state import Key, Parts, stored

RECENT_IN_STREAM = 64
# The numbered batches of a session are spread over several parts, so that a post rewrites only one of them.
_SHARDS, _RECENT_IN_SHARD = 16, 256


@stored("receipts")
@dataclass
class _Receipts:
    count: int = 0
    recent: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))

    def add(self, fingerprint: int, keep: int) -> None:
        self.count += 1
        self.recent = np.append(self.recent[1 - keep :], np.int64(fingerprint))


_STREAMS = Key("service/streams", int)
_IN_STREAM = Key("service/sequence", _Receipts)
_NUMBERED = Key("service/numbered", _Receipts)


def fingerprint_of(spec: Specification, batch: Batch) -> int:
    """The same for the same content in any format, and from any worker."""
    values = batch.values if isinstance(batch.values, Mapping) else {spec.inputs[0]: batch.values}
    arrays = [values[name] for name in sorted(values)] + [batch.times, batch.lengths]
    sizes = [None if array is None else np.size(array) for array in arrays]
    digest = hashlib.sha256(
        repr((sorted(values), sizes, batch.replication, batch.system, batch.stratum, batch.end_time)).encode()
    )
    for array in arrays:
        if array is not None:
            digest.update(np.ascontiguousarray(array, "<f8").data)
    return int.from_bytes(digest.digest()[:8], signed=True)


class StreamReceipts:
    """The batches of one stream, by `sequence`."""

    def __init__(self, parts: Parts, stream: str | None, system: str | None = None) -> None:
        self._parts = parts
        self._key = _IN_STREAM / ((stream or "") + ("" if system is None else f"\n{system}"))

    def is_repeat(self, sequence: int, fingerprint: int) -> bool:
        """False for the batch that is due. Refuses one that is neither that nor a repeat."""
        receipts = self._parts.read(self._key)
        age = receipts.count - sequence
        if age == 0:
            if sequence == 0 and self._streams >= MAX_STREAMS:
                problem = f"a session takes at most {MAX_STREAMS} streams; use one name for each worker"
                raise InvalidInput("stream", problem)
            return False
        if age < 0:
            problem = "leaves a gap; send the batches before it first"
        elif age > len(receipts.recent):
            problem = f"was used more than {RECENT_IN_STREAM} batches ago; a worker that starts anew needs a new stream"
        elif receipts.recent[-age] != fingerprint:
            problem = "was used for other content; a worker that starts anew needs a new stream"
        else:
            return True
        detail = f"{sequence} {problem}. This stream expects {receipts.count}."
        raise Conflict("sequence", detail, code="sequence_conflict", expected=receipts.count)

    def add(self, fingerprint: int) -> None:
        receipts = self._parts.edit(self._key)
        if receipts.count == 0:
            self._parts.write(_STREAMS, self._streams + 1)
        receipts.add(fingerprint, RECENT_IN_STREAM)

    @property
    def _streams(self) -> int:
        return self._parts.read(_STREAMS)


class NumberedReceipts:
    """The batches that might share a `replication`. A fingerprint covers the number and the system."""

    def __init__(self, parts: Parts, replication: int) -> None:
        self._parts = parts
        self._key = _NUMBERED / (zlib.crc32(b"%d" % replication) % _SHARDS)

    def has(self, fingerprint: int) -> bool:
        return fingerprint in self._parts.read(self._key).recent

    def add(self, fingerprint: int) -> None:
        self._parts.edit(self._key).add(fingerprint, _RECENT_IN_SHARD)
