"""The folder while a run writes to it: one writer, checkpoints, records, and nothing lost."""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock, Timeout

from protocol_sim.execution.cases import Entry
from protocol_sim.execution.checkpoint import Checkpoint, Mark
from protocol_sim.execution.identity import Identity
from protocol_sim.results import folder
from protocol_sim.results.files import STAGED, crc32, stage, write_atomically, writing
from protocol_sim.results.manifest import Manifest
from protocol_sim.results.result import Result
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.values import first_few

_CHECKPOINT = re.compile(r"([0-9a-f]{20})\.ckpt")
_RECORDS = re.compile(r"([0-9a-f]{20})-(\d{10})\.parquet")
_DURABLE_SECONDS = 1.0  # Less work than this is quicker redone after a power cut than synced.


class Store:
    """A run's hold on its folder. Entering it takes the lock and refuses to lose saved work."""

    def __init__(
        self,
        path: Path,
        entries: Sequence[Entry],
        manifest: Manifest,
        identity: Identity,
        *,
        overwrite: bool,
        records: bool,
    ) -> None:
        self.records = records
        self._path = path
        self._entries = entries
        self._manifest = manifest
        self._identity = identity
        self._overwrite = overwrite
        self._names = identity.names(entries)
        self._record_files: Counter[str] = Counter()
        self._lock = FileLock(path / ".lock", timeout=0)

    def __enter__(self) -> "Store":
        try:
            self._check_owner()
            self._path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise ScenarioError(f"{self._path}: another run is writing to this folder") from None
        except OSError as error:
            raise ScenarioError(f"{self._path}: cannot write here: {error.strerror}") from None
        try:
            with writing(self._path):
                self._begin()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._remove_staged()
        self._lock.release()

    def load(self, entry: Entry) -> Checkpoint | None:
        """A job's checkpoint, unless it is missing or damaged."""
        try:
            return Checkpoint.from_bytes(self._checkpoint_file(entry).read_bytes())
        except OSError:
            return None

    def save(self, entry: Entry, checkpoint: Checkpoint) -> None:
        """Replace a job's checkpoint."""
        seconds = checkpoint.stages[-1][1].frames * entry.job.seconds_per_frame
        with writing(self._path):
            file, durable = self._checkpoint_file(entry), seconds >= _DURABLE_SECONDS
            write_atomically(file, checkpoint.to_bytes(), durable=durable)

    def has_records(self, entry: Entry, mark: Mark) -> bool:
        """Whether the records up to a mark are all there, unchanged."""
        crc = 0
        for chunk in range(mark.chunks):
            with contextlib.suppress(OSError):
                crc = crc32(self._record_file(entry, chunk), crc)
        return crc == mark.records_crc

    def save_records(self, entry: Entry, mark: Mark, records: bytes | Path) -> int:
        """Put the records of the chunk after a mark in place, and carry the checksum on."""
        file = self._record_file(entry, mark.chunks)
        with writing(self._path):
            staged = records if isinstance(records, Path) else stage(file, records, durable=False)
            return crc32(staged.replace(file), mark.records_crc)

    def trim_records(self, entry: Entry, chunks: int) -> None:
        """Delete what an earlier run recorded after the chunks that this one starts from."""
        with writing(self._path):
            for chunk in range(chunks, self._record_files[self._names[entry.number]]):
                self._record_file(entry, chunk).unlink(missing_ok=True)

    def finish(self, result: Result, frames: dict[int, int]) -> None:
        """Save the result. `frames` holds the frames used by each finished job's number."""
        jobs = {self._names[number]: frames[number] for number in sorted(frames)}
        extra = {"settings": self._identity.settings, "jobs": jobs}
        with writing(self._path):
            folder.write_result(self._path, result, extra)
            (self._path / folder.UNFINISHED).unlink()

    def _check_owner(self) -> None:
        if self._path.exists() and not self._path.is_dir():
            raise ScenarioError(f"{self._path}: this is a file, not a folder")
        if any(self._manifests()) or self._find("checkpoints", _CHECKPOINT):
            return
        found = sorted(file.name for file in self._path.glob("[!.]*"))
        if found:
            raise ScenarioError(
                f"{self._path}: this is not a result folder, and it holds {first_few(found)}; "
                "choose a new or empty one"
            )

    def _begin(self) -> None:
        finished, unfinished = self._manifests()
        earlier = unfinished or finished
        settings = self._identity.settings
        resuming = unfinished is not None and unfinished["settings"] == settings
        if self._overwrite and not (resuming and finished is None):
            self._clear()
        elif loss := self._loss(finished):
            differences = self._identity.differences(earlier["settings"]) if earlier else []
            detail = f" It differs in {first_few(differences, 8, '; ')}." if differences else ""
            raise ScenarioError(
                f"{self._path}: this folder holds a different run, and {loss}.{detail} "
                "Choose another folder, or overwrite this one (--overwrite)."
            )
        self._remove_staged()
        planned = set(self._names)
        for match in self._find("records", _RECORDS):
            name, chunk = match[1], int(match[2])
            if name in planned:
                self.records = True
                self._record_files[name] = max(self._record_files[name], chunk + 1)
            else:  # from a run that ended before its first checkpoint
                (self._path / "records" / match[0]).unlink()
        self._mark_unfinished(settings)

    def _remove_staged(self) -> None:
        for name in ("", "checkpoints", "records", "tables", "topology"):
            for file in list((self._path / name).glob(STAGED)):
                file.unlink()

    def _loss(self, finished: Manifest | None) -> str | None:
        """What this run would throw away, if anything."""
        frames = finished["jobs"] if finished else {}
        saved = {match[1] for match in self._find("checkpoints", _CHECKPOINT)} | frames.keys()
        if left_out := saved.difference(self._names):
            if left_out == saved:
                return "none of its results would be kept"
            return f"{len(left_out)} of its {len(saved)} schemes and points would be dropped"
        alike = finished is None or self._identity.samples_like(finished["settings"])
        for entry, name in zip(self._entries, self._names, strict=True):
            if name not in saved:
                continue
            checkpoint = self.load(entry)
            kept = checkpoint.kept_by(entry.job) if checkpoint else alike
            if not kept or frames.get(name, 0) > entry.frames:
                return f"frames saved for {entry.label} would be dropped"
        return None

    def _clear(self) -> None:
        self._mark_unfinished({})
        for name, pattern in (("checkpoints", _CHECKPOINT), ("records", _RECORDS)):
            for match in self._find(name, pattern):
                (self._path / name / match[0]).unlink()
        folder.remove_result(self._path)

    def _mark_unfinished(self, settings: dict[str, str]) -> None:
        manifest = self._manifest | {"settings": settings, "jobs": {}, "files": {}}
        write_atomically(self._path / folder.UNFINISHED, folder.encode_manifest(manifest))

    def _manifests(self) -> tuple[Manifest | None, Manifest | None]:
        read = folder.read_manifest
        return read(self._path / folder.MANIFEST), read(self._path / folder.UNFINISHED)

    def _find(self, name: str, pattern: re.Pattern[str]) -> list[re.Match[str]]:
        matches = (pattern.fullmatch(file.name) for file in (self._path / name).glob("*"))
        return [match for match in matches if match]

    def _checkpoint_file(self, entry: Entry) -> Path:
        return self._path / "checkpoints" / f"{self._names[entry.number]}.ckpt"

    def _record_file(self, entry: Entry, chunk: int) -> Path:
        return self._path / "records" / f"{self._names[entry.number]}-{chunk:010d}.parquet"
