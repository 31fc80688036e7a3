import { MAX_KEYS } from "../../base/limits.ts";
import type { Key, KeySet } from "../forms/key.ts";

function nameOf({ material }: Key): string {
  return JSON.stringify(material);
}

/**
 * The keys that this instance has seen disappear. A stored record's time is another instance's, whose clock may be
 * ahead, so it cannot prove that such a key is back. Only the provider can.
 */
export class Withdrawals {
  readonly #names = new Set<string>();

  note(before: KeySet, after: KeySet): void {
    for (const key of before.keys) this.#names.add(nameOf(key));
    for (const key of after.keys) this.#names.delete(nameOf(key));
    for (const oldest of this.#names) if (this.#names.size > MAX_KEYS) this.#names.delete(oldest);
  }

  hasAnyOf({ keys }: KeySet): boolean {
    return keys.some((key) => this.#names.has(nameOf(key)));
  }
}
