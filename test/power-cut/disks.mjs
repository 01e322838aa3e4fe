// Loop-mounted file systems. An image holds what its device was sent, and none of the kernel's
// dirty pages, so a copy of it is the disk after a power cut.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';

const MIB = 2 ** 20;

export const PROFILES = {
  ext4: { mkfs: 'mkfs.ext4', options: 'defaults' },
  'ext4-noauto': { mkfs: 'mkfs.ext4', options: 'noauto_da_alloc' },
  'ext4-writeback': { mkfs: 'mkfs.ext4', options: 'data=writeback,nodelalloc' },
  xfs: { mkfs: 'mkfs.xfs', options: 'nouuid' },
  btrfs: { mkfs: 'mkfs.btrfs', options: 'defaults' },
};

const PACKAGES = {
  unshare: 'util-linux',
  mount: 'mount',
  'mkfs.ext4': 'e2fsprogs',
  'mkfs.xfs': 'xfsprogs',
  'mkfs.btrfs': 'btrfs-progs',
};

const run = (command, ...args) => execFileSync(command, args, { stdio: 'pipe' });

/** Why these profiles cannot be tested on this machine, if they cannot. */
export function obstacle(profiles) {
  if (process.platform !== 'linux') return 'it needs Linux';
  const tools = new Set([
    'unshare',
    'mount',
    'mkfs.xfs',
    ...profiles.map((name) => PROFILES[name].mkfs),
  ]);
  if (process.getuid() !== 0) return 'it needs root, to mount loop devices';
  const missing = [...tools].filter((tool) => spawnSync(tool, ['-V']).error);
  if (missing.length > 0) {
    return `it needs ${missing.join(', ')} (Debian: ${missing.map((tool) => PACKAGES[tool]).join(' ')})`;
  }
  if (!fs.existsSync('/dev/loop-control')) return 'it needs loop devices (/dev/loop-control)';
  if (spawnSync('unshare', ['--mount', 'true']).status !== 0) return 'it is not allowed to mount';
  return undefined;
}

function format(image, mkfs, size) {
  fs.writeFileSync(image, '');
  fs.truncateSync(image, size);
  run(mkfs, '-q', image);
}

export async function whileMounted(image, options, folder, use) {
  fs.mkdirSync(folder, { recursive: true });
  run('mount', '-o', `loop,${options}`, image, folder);
  try {
    return await use(folder);
  } finally {
    run('umount', folder);
  }
}

/** Gives `use` a folder for images, on XFS, where a copy can be a reflink. */
export async function withImageStore(work, use) {
  const [image, folder] = [join(work, 'store.img'), join(work, 'store')];
  format(image, 'mkfs.xfs', 8192 * MIB);
  fs.mkdirSync(folder);
  run('mount', '-o', 'loop', image, folder);
  try {
    return await use(folder);
  } finally {
    run('umount', '--lazy', folder); // A loop device may not have let go of its image yet.
  }
}

export function blankImage(store, profile) {
  const image = join(store, `${profile}.img`);
  if (!fs.existsSync(image)) format(image, PROFILES[profile].mkfs, 320 * MIB);
  return image;
}

/** A reflink shuts writers out, so it shows one instant, even in the middle of a sync. */
export function copyImage(from, to) {
  fs.copyFileSync(from, to, fs.constants.COPYFILE_FICLONE_FORCE);
}

export const syncDisk = (folder) => run('sync', '-f', folder);

/** Commits the journal (names and sizes) without others' data: the usual way to a file of zeros. */
export function syncNeighbour(folder) {
  const fd = fs.openSync(join(folder, 'neighbour'), 'a');
  fs.writeSync(fd, 'x');
  fs.fsyncSync(fd);
  fs.closeSync(fd);
}
