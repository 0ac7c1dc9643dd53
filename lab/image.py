"""Build the guest: Debian's kernel, and an initramfs with this machine's `ip` and `tc`."""

import hashlib
import lzma
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
CACHE = HERE.parent / ".lab"
PROGRAMS = {
    "qemu-system-x86_64": "qemu-system-x86",
    "cpio": "cpio",
    "depmod": "kmod",
    "gcc": "gcc",
    "tc": "iproute2",
    "apt-get": "apt",
}
MODULES = """veth bridge vrf sch_netem sch_htb sch_prio sch_hfsc sch_drr sch_tbf cls_flower act_police
act_skbedit act_gact act_pedit act_csum sch_ingress act_mirred dummy""".split()  # noqa: SIM905
FOR_FRR = ["virtio_pci", "virtio_net", "9pnet_virtio", "9p", "mpls_router", "mpls_iptunnel"]
"""To share this machine's files and reach its service, and to switch labels."""


def find(program):
    return shutil.which(program) or shutil.which(program, path="/usr/sbin:/sbin")


def missing_packages():
    return [package for program, package in PROGRAMS.items() if not find(program)]


def build():
    """The kernel and the initramfs. They are kept until their sources change."""
    sources = b"".join((HERE / name).read_bytes() for name in ("image.py", "init.sh", "traffic.c"))
    initramfs = CACHE / f"initramfs-{hashlib.sha256(sources).hexdigest()[:12]}"
    if not initramfs.exists():
        with tempfile.TemporaryDirectory() as folder:
            _assemble(Path(folder), initramfs)
    return CACHE / "vmlinux", initramfs


def _output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout


def _packages():
    """Downloaded, and never installed."""
    CACHE.mkdir(exist_ok=True)
    if len(list(CACHE.glob("*.deb"))) < 2:
        depends = _output("apt-cache", "depends", "linux-image-amd64", text=True)
        kernel = re.search(r"Depends: (linux-image-\S+)", depends)[1]
        _output(
            "apt-get",
            "-o",
            "APT::Sandbox::User=root",
            "download",
            kernel,
            "busybox-static",
            cwd=CACHE,
        )
    return CACHE.glob("*.deb")


def _assemble(scratch, initramfs):
    unpacked, root = scratch / "packages", scratch / "root"

    def install(source, path):
        target = root / str(path).lstrip("/")
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)

    for package in _packages():
        _output("dpkg", "-x", package, unpacked)
    # The kernel would take most of a minute to unpack itself under emulation.
    packed = next(unpacked.glob("boot/vmlinuz-*")).read_bytes()
    kernel = lzma.LZMADecompressor().decompress(packed[packed.index(b"\xfd7zXZ\x00") :])
    (CACHE / "vmlinux").write_bytes(kernel)

    install(next(unpacked.glob("**/bin/busybox")), "bin/busybox")
    install(HERE / "init.sh", "init")
    (root / "init").chmod(0o755)
    _output(
        "gcc", "-O2", "-Wall", "-Werror", "-static", "-o", root / "bin/traffic", HERE / "traffic.c"
    )
    for program in ("ip", "tc"):
        install(find(program), f"iproute2/{program}")
        for library in re.findall(r"(/\S+) \(0x", _output("ldd", find(program), text=True)):
            install(library, library)

    modules = next(unpacked.glob("**/lib/modules/*"))
    base = modules.parents[2]
    _output(find("depmod"), "-b", base, modules.name)
    for folder, wanted in (("modules", MODULES), ("for-frr", FOR_FRR)):
        query = [find("modprobe"), "-d", base, "-S", modules.name, "--show-depends", "-a", *wanted]
        in_order = dict.fromkeys(re.findall(r"insmod (\S+)", _output(*query, text=True)))
        for number, module in enumerate(in_order):
            install(module, f"{folder}/{number:02}-{Path(module).name}")

    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    initramfs.write_bytes(
        _output("cpio", "--quiet", "-o", "-H", "newc", cwd=root, input=names.encode())
    )
