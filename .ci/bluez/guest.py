"""A Debian guest under qemu, with no network and no disk, that runs one shell script."""

import re
import shutil
import subprocess
from pathlib import Path

_MODULES = ("virtio_pci", "9pnet_virtio", "9p", "hci_uart")


def qemu_command(debian: Path, share: Path, adapter: Path, work: Path) -> list[str]:
    """The guest sees `share` as /run/share, and the socket `adapter` as its Bluetooth adapter."""
    (kernel,) = debian.glob("boot/vmlinuz-*")
    for mount_point in ("run", "dev", "proc", "sys", "var/lib"):
        (debian / mount_point).mkdir(parents=True, exist_ok=True)
    command = ["qemu-system-x86_64", "-nodefaults", "-nic", "none", "-display", "none"]
    command += ["-cpu", "Nehalem", "-m", "1024", "-no-reboot"]
    command += ["-kernel", str(kernel), "-initrd", str(_initramfs(debian, work))]
    # An emulated time stamp counter is calibrated badly on a busy machine.
    command += ["-append", "console=ttyS0 quiet panic=-1 clocksource=hpet mitigations=off"]
    command += ["-serial", f"file:{work / 'console.txt'}", "-serial", f"unix:{adapter}"]
    for tag, folder in (("host", Path("/")), ("debian", debian), ("share", share)):
        options = f"local,path={folder},mount_tag={tag},security_model=none,multidevs=remap"
        command += ["-virtfs", options if folder == share else f"{options},readonly=on"]
    return command


def _initramfs(debian: Path, work: Path) -> Path:
    tree = work / "initramfs"
    (tree / "modules").mkdir(parents=True)
    busybox = shutil.copy(debian / "bin/busybox", tree)
    Path(shutil.copy(Path(__file__).with_name("init"), tree)).chmod(0o755)
    for order, module in enumerate(_modules_in_order(debian)):
        shutil.copy(module, tree / "modules" / f"{order:02}-{module.name}")
    names = "\n".join(str(path.relative_to(tree)) for path in sorted(tree.rglob("*")))
    archive = subprocess.run(
        [busybox, "cpio", "-o", "-H", "newc"],
        input=names.encode(),
        cwd=tree,
        capture_output=True,
        check=True,
    )
    (work / "initramfs.cpio").write_bytes(archive.stdout)
    return work / "initramfs.cpio"


def _modules_in_order(debian: Path) -> list[Path]:
    """Each after those that it depends on."""
    found = {path.stem: path for path in debian.glob("lib/modules/**/*.ko")}
    ordered: list[Path] = []

    def add(name: str) -> None:
        for needed in re.findall(rb"\0depends=([^\0]*)", found[name].read_bytes())[0].split(b","):
            if needed:
                add(needed.decode())
        if found[name] not in ordered:
            ordered.append(found[name])

    for name in _MODULES:
        add(name)
    return ordered
