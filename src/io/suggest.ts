import { closestMatch } from "leven";

/** What other tools call our options. */
const OTHER_NAMES = new Map(
  Object.entries({
    iss: "issuer",
    aud: "audience",
    jwks: "jwksUri",
    jwksurl: "jwksUri",
    publickey: "keys",
    privatekey: "keys",
    alg: "algorithms",
    algorithm: "alg",
    clocktolerance: "leeway",
    clockskew: "leeway",
    issuerbaseurl: "issuer",
    secretorkey: "secret",
  }),
);
const MAX_WORD_LENGTH = 40;

function simplify(name: string): string {
  return name.toLowerCase().replace(/[_-]/g, "");
}

/** The known word that was probably meant. */
export function suggest(word: string, known: readonly string[]): string | undefined {
  if (word.length > MAX_WORD_LENGTH) return undefined;
  const simple = simplify(word);
  const simpleKnown = known.map(simplify);
  const alias = simplify(OTHER_NAMES.get(simple) ?? "");
  const maxDistance = simple.length < 5 ? 1 : 2;
  const closest = simpleKnown.includes(alias) ? alias : closestMatch(simple, simpleKnown, { maxDistance });
  return closest === undefined ? undefined : known[simpleKnown.indexOf(closest)];
}
