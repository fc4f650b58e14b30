/** The hash by which a record that has not changed is known. */
import { hash } from 'node:crypto';
import type { Cipher } from '../db/cipher';
import type { Db } from '../db/db';

/** 96 bits, of a hash that nobody can aim at without the salt. */
const HASH_LENGTH = 16;
const SCRATCH_BYTES = 64 * 1024;

type Hasher = (payload: Uint8Array) => string;
const hashers = new WeakMap<Cipher, Hasher>();

/** The store's own secret, which a rotation of the encryption key leaves as it is. */
export async function readSalt(db: Db): Promise<Buffer> {
  return db.cipher.open((await db.knex('store_info').first('salt_sealed'))!.salt_sealed);
}

export async function getHasher(db: Db): Promise<Hasher> {
  if (!hashers.has(db.cipher)) {
    const salt = await readSalt(db);
    const scratch = Buffer.concat([salt], SCRATCH_BYTES);
    hashers.set(db.cipher, (payload) => {
      const length = salt.length + payload.length;
      if (length <= SCRATCH_BYTES) scratch.set(payload, salt.length);
      const salted = length <= SCRATCH_BYTES ? scratch.subarray(0, length) : Buffer.concat([salt, payload]);
      return hash('sha256', salted, 'base64').slice(0, HASH_LENGTH);
    });
  }
  return hashers.get(db.cipher)!;
}
