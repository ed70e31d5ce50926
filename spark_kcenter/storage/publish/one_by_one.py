"""Publishing on an object store, which can rename a file but not a folder in one step.

Output is written in a scratch folder, as in `renaming`. But a folder's files are then moved in one
by one, while the UNFINISHED file tells readers not to trust the folder.
"""

from ..guards import MANIFEST, UNFINISHED, encode_manifest
from ..location import DirectLocation
from .renaming import Renaming, move_into


class OneByOne(Renaming):
    """Publishes a file by renaming it, and a folder by renaming each of its files."""

    def _folder_to_probe(self, nearest_existing: DirectLocation) -> DirectLocation:
        """An object store may grant access to a prefix, and to nothing above it."""
        return self.location.parent

    def _publish_folder(self, files: dict[str, DirectLocation], scratch: DirectLocation) -> None:
        """Make the destination a folder of exactly these files, and a manifest.

        The UNFINISHED file is there for as long as the folder is neither the old nor the new
        output. It lists the files of both, so that after a kill the next run knows all for ours.
        """
        target = self.location
        old_paths: set[str] = set()
        entry = target.entry()
        if entry is not None:
            if entry.is_folder:
                old_paths = set(target.files()) - {UNFINISHED}
            else:
                target.delete()

        (target / UNFINISHED).write_bytes(encode_manifest(old_paths.union(files)))
        target.each(lambda path: (target / path).delete(), list(old_paths))
        move_into(files, target)
        (target / MANIFEST).write_bytes(encode_manifest(files))
        (target / UNFINISHED).delete()
