export type Curve = "P-256" | "P-384" | "P-521";

/** What a key is, as far as algorithms care. */
export type KeyKind = "oct" | "RSA" | Curve | "Ed25519";

/** The first algorithm listed for a kind of key is its default for signing. */
const KIND_BY_ALGORITHM = {
  HS256: "oct",
  HS384: "oct",
  HS512: "oct",
  RS256: "RSA",
  RS384: "RSA",
  RS512: "RSA",
  PS256: "RSA",
  PS384: "RSA",
  PS512: "RSA",
  ES256: "P-256",
  ES384: "P-384",
  ES512: "P-521",
  EdDSA: "Ed25519",
  Ed25519: "Ed25519",
} as const satisfies Record<string, KeyKind>;

export type Algorithm = keyof typeof KIND_BY_ALGORITHM;

export const ALGORITHMS = Object.keys(KIND_BY_ALGORITHM) as Algorithm[];
export const FAMILIES = ["HS", "RS", "PS", "ES"] as const;
export type Family = (typeof FAMILIES)[number];
export const COORDINATE_BYTES: Record<Curve, number> = { "P-256": 32, "P-384": 48, "P-521": 66 };

export function isAlgorithm(name: unknown): name is Algorithm {
  return typeof name === "string" && Object.hasOwn(KIND_BY_ALGORITHM, name);
}

export function isCurve(name: unknown): name is Curve {
  return typeof name === "string" && Object.hasOwn(COORDINATE_BYTES, name);
}

export function kindFor(algorithm: Algorithm): KeyKind {
  return KIND_BY_ALGORITHM[algorithm];
}

export function usesSecret(algorithm: unknown): boolean {
  return isAlgorithm(algorithm) && kindFor(algorithm) === "oct";
}

export const ASYMMETRIC: Algorithm[] = /* @__PURE__ */ ALGORITHMS.filter((name) => !usesSecret(name));

/** What a key may be used for. EdDSA and Ed25519 are two names for one thing, so declaring either allows both. */
export function algorithmsFor(kind: KeyKind, declared?: unknown): Algorithm[] {
  const fitting = ALGORITHMS.filter((algorithm) => kindFor(algorithm) === kind);
  if (declared === undefined) return fitting;
  if (!isAlgorithm(declared) || !fitting.includes(declared)) return [];
  return kind === "Ed25519" ? fitting : [declared];
}

/** Those that at least one of the keys may be used for. */
export function algorithmsServedBy(keys: readonly { algorithms: readonly Algorithm[] }[]): Algorithm[] {
  return ALGORITHMS.filter((algorithm) => keys.some((key) => key.algorithms.includes(algorithm)));
}

export function expandFamilies(names: readonly string[]): Algorithm[] {
  return ALGORITHMS.filter((algorithm) => names.includes(algorithm) || names.includes(algorithm.slice(0, 2)));
}

export function hashBits(algorithm: Algorithm): number {
  return Number(algorithm.slice(2));
}
