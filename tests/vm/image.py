"""Makes the guest's disk: a fresh root of this machine's Debian release, with systemd and without cakewire."""

import hashlib
import platform
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from lab.programs import ROOT, output_of

FOLDER = ROOT / "build-vm"
GUEST_FILES = Path(__file__).parent / "guest"
PACKAGES = "linux-image-amd64,systemd-sysv,udev,dbus,kmod,sudo,adduser,iproute2,ethtool,procps,pciutils,python3"
# The release that an upgrade starts from.
RELEASED_COMMIT = "a5c7f10"
LONGEST_BUILD_SECONDS = 1800


@dataclass(frozen=True)
class Image:
    kernel: Path
    initrd: Path
    disk: Path


def package() -> Path:
    """What scripts/package has built."""
    return next((ROOT / "build-deb").glob("cakewire_*.deb"))


def released_package() -> Path:
    folder = FOLDER / RELEASED_COMMIT
    if not any(folder.glob("cakewire_*.deb")):
        (folder / "source").mkdir(parents=True, exist_ok=True)
        output_of(["git", "-C", ROOT, "archive", "--output", folder / "source.tar", RELEASED_COMMIT])
        output_of(["tar", "-xf", folder / "source.tar", "-C", folder / "source"])
        output_of(["dpkg-buildpackage", "--build=binary", "--no-sign"], cwd=folder / "source",
                  timeout=LONGEST_BUILD_SECONDS)
    return next(folder.glob("cakewire_*.deb"))


def provide_image() -> Image:
    """Builds it again only when something that goes into it has changed."""
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    inputs = [suite, output_of(["dpkg-deb", "--field", package(), "Depends", "Recommends"]),
              *(path.read_text() for path in [Path(__file__), *sorted(GUEST_FILES.iterdir())])]
    folder = FOLDER / f"image-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:12]}"
    image = Image(folder / "vmlinuz", folder / "initrd.img", folder / "disk")
    if not folder.exists():
        for outdated in FOLDER.glob("image-*"):
            shutil.rmtree(outdated)
        FOLDER.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=FOLDER) as scratch:
            build(suite, Path(scratch)).rename(folder)
    return image


def build(suite: str, scratch: Path) -> Path:
    root, guest, result = scratch / "root", scratch / "guest", scratch / "result"
    scratch.chmod(0o755)
    shutil.copytree(GUEST_FILES, guest)
    shutil.copy(package(), guest)
    output_of(["mmdebstrap", "--variant=apt", f"--include={PACKAGES}", "--skip=cleanup/apt",
               f"--customize-hook=copy-in {guest} /tmp", '--customize-hook=chroot "$1" /tmp/guest/set-up', suite, root],
              timeout=LONGEST_BUILD_SECONDS)
    result.mkdir()
    for name in ("vmlinuz", "initrd.img"):
        shutil.copy(next((root / "boot").glob(f"{name}-*")), result / name)
    output_of(["mke2fs", "-q", "-t", "ext4", "-d", root, result / "disk", "3G"], timeout=LONGEST_BUILD_SECONDS)
    return result
