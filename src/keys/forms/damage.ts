import { decodeBase64 } from "../../token/base64.ts";
import type { Algorithm } from "./algorithms.ts";
import type { Key, KeySet } from "./key.ts";

/** Throws if the platform will not take the key, as for a point that is not on its curve. */
export type KeyImporter = (key: Key, algorithm: Algorithm) => unknown;

const DAMAGED = "the key is cut short or damaged";
// By chance, once in 2^64 keys.
const BLANK = /A{12}/;

/** What platforms import without complaint. A blank Ed25519 key would even let anyone sign. */
function isPlainlyDamaged({ material: { n, x, y } }: Key): boolean {
  if (n !== undefined) return (decodeBase64(n)?.at(-1) ?? 0) % 2 === 0;
  return BLANK.test(`${x} ${y}`);
}

async function imports(key: Key, importKey: KeyImporter): Promise<boolean> {
  try {
    await importKey(key, key.algorithms[0] as Algorithm);
    return true;
  } catch {
    return false;
  }
}

/** Imports only until one key proves good: that is enough to tell a key set from rubbish. */
export async function skipDamagedKeys({ keys, skipped }: KeySet, importKey: KeyImporter): Promise<KeySet> {
  const [good, bad]: [Key[], Key[]] = [[], []];
  for (const key of keys) {
    const isGood = !isPlainlyDamaged(key) && (good.length > 0 || (await imports(key, importKey)));
    (isGood ? good : bad).push(key);
  }
  return { keys: good, skipped: [...skipped, ...bad.map(({ kid }) => ({ kid, reason: DAMAGED }))] };
}
