"""A build: a folder of records and their views. Whoever reads one holds its lock."""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from bagnb.publish.records.folder import Folder
from bagnb.publish.records.lock import POINTS, SWEEP_FILE
from bagnb.publish.records.reading import DamagedRecord, read_record
from bagnb.publish.records.record import Record, page_path, record_path
from bagnb.publish.records.released import folders as released


@dataclass(frozen=True)
class Build:
    folder: Folder
    records: dict[str, Record]  # by chapter, in order
    damaged: dict[str, DamagedRecord]
    has_manifest: bool

    @classmethod
    def read(cls, root: Path) -> "Build":
        """It has no records if nothing has been built there."""
        folder = Folder.read(root)
        has_manifest = bool(folder.files)
        if has_manifest:
            paths = [PurePosixPath(path) for path in folder.files if folder.has(path)]
            names = [path.stem for path in paths if path.as_posix() == record_path(path.stem)]
        else:
            names = [path.stem for path in root.glob("chapters/[!.]*.json") if path.is_file()]
        records, damaged = {}, {}
        for name in sorted(names):
            try:
                records[name] = read_record(root, name)
            except DamagedRecord as error:
                if has_manifest or released.is_chapter_page(folder.text(page_path(name))):
                    damaged[name] = error
        if not has_manifest:
            folder = Folder.adopted(root, released.files_of_build(folder, records, list(damaged)))
        return cls(folder, records, damaged, has_manifest)

    @classmethod
    def read_whole(cls, root: Path) -> "Build":
        """Of a folder that must be a build, with no damaged record."""
        if not root.is_dir():
            raise ValueError(f"There is no folder {root}.")
        build = cls.read(root)
        for error in build.damaged.values():
            raise error
        if build.records:
            return build
        if (root / SWEEP_FILE).is_file():
            raise ValueError(f"{root} is a sweep, not a build. Each folder in {root / POINTS} is a build.")
        raise ValueError(f"{root} is not a build: it has no record in chapters/. `bagnb build` writes those.")

    @property
    def chapters(self) -> list[Record]:
        """Those that have a page, or can be given one. A record of an earlier release cannot."""
        return [record for name, record in self.records.items() if record.cells or self.folder.has(page_path(name))]

    def files_of(self, record: Record) -> list[str]:
        return released.files_of_chapter(self.folder, record)

    def altered(self, record: Record) -> list[str]:
        """The chapter's files that are missing, or are no longer as they were written."""
        return [
            path
            for path in self.files_of(record)
            if not self.folder.is_intact(path) or not released.is_as_written(self.folder, record, path, self.chapters)
        ]
