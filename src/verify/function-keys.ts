import { JotgateError } from "../base/errors.ts";
import { withDeadline } from "../io/deadline.ts";
import { describeKeys, type KeySource, NO_KEYS } from "../keys/cache/source.ts";
import type { KeySet } from "../keys/forms/key.ts";
import type { KeyFunction } from "../presets/entry.ts";
import { toPlain } from "../token/json.ts";

const MAX_REMEMBERED = 1000;
const NONE: KeySet = { ...NO_KEYS, isTransient: true };

/** By content where that can be told, because a function may change an object and give it again. */
function identityOf(value: unknown): unknown {
  if (typeof value === "string") return `text ${value}`;
  const isPlain = (each: unknown): boolean =>
    typeof each !== "object" ||
    each === null ||
    Array.isArray(each) ||
    Object.getPrototypeOf(each) === Object.prototype;
  if (!isPlain(value)) return value instanceof Uint8Array ? `bytes ${value.join()}` : value;
  let isAllPlain = true;
  const text = JSON.stringify(value, (_, member) => {
    isAllPlain &&= isPlain(member);
    return member;
  });
  return isAllPlain ? text : undefined;
}

/** Asks at every verification, so a key ends as soon as the function stops giving it. Only its reading is remembered. */
export function functionKeys(
  option: string,
  ask: KeyFunction<unknown>,
  read: (value: unknown) => KeySet,
  timeout: () => number,
): KeySource {
  const known = new Map<unknown, KeySet>();
  const failure = (what: string): JotgateError =>
    new JotgateError("keys_unavailable", `The config's ${option} function ${what}.`);

  function setOf(value: unknown): KeySet {
    try {
      const identity = identityOf(value);
      const set = known.get(identity) ?? { ...read(value), isTransient: true };
      if (known.size >= MAX_REMEMBERED) known.clear();
      if (identity !== undefined) known.set(identity, set);
      return set;
    } catch (error) {
      throw failure(`gave no usable key${error instanceof JotgateError ? `: ${error.message}` : ""}`);
    }
  }

  return {
    fresh: () => undefined,
    async get({ token }) {
      if (!token) throw failure("can be asked only about a token");
      const given = { header: toPlain(token.header), payload: toPlain(token.payload) } as Parameters<typeof ask>[0];
      // Its own error may quote a secret.
      const call = (): Promise<unknown> => (async () => ask(given))().catch(() => Promise.reject(failure("threw")));
      const value = await withDeadline(timeout(), call, () => failure("did not answer in time (keyCache.timeout)"));
      return value === undefined || value === null || value === "" || value === false ? NONE : setOf(value);
    },
    status: async () => ({ source: "config", ...describeKeys(NO_KEYS) }),
    refresh: async () => undefined,
  };
}
