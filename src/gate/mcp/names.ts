// Which rules of a listing a tool's or a prompt's name must meet.
import { JotgateError } from "../../base/errors.ts";
import type { McpKind } from "../../config/route-schema.ts";
import { fitsWildcard } from "../../io/wildcard.ts";
import type { Check } from "../../verify/check.ts";
import type { Listing } from "../routes/mcp-rules.ts";

export function unlisted(kind: McpKind): Check {
  const name = kind.slice(0, -1);
  return {
    name,
    actual: () => undefined,
    fault: () => new JotgateError("claim_refused", `The route has no rule for this ${name}, and none for "*".`),
  };
}

/** What a forgiving server may take for one name. */
export function foldName(name: string): string {
  return name
    .normalize("NFKC")
    .toUpperCase()
    .toLowerCase()
    .replaceAll("ς", "σ")
    .replace(/[^\p{L}\p{N}]/gu, "");
}

/** One member of the listing, with its name split at each `*`. */
interface Listed {
  pieces: string[];
  /** Absent for a pattern such as `_*`, which would then stand for every name. */
  foldedPieces: string[] | undefined;
  checks: readonly Check[];
}

function listed([name, checks]: [string, readonly Check[]]): Listed {
  const pieces = name.split("*");
  const folded = pieces.map(foldName);
  return { pieces, foldedPieces: pieces.length === 1 || folded.some(Boolean) ? folded : undefined, checks };
}

/** A name that is not listed needs a pattern that fits it, and must meet every rule that fits it in any spelling. */
export function byName(listing: Listing, kind: McpKind): (name: string) => readonly Check[] {
  const all = [...listing].map(listed);
  return (name) => {
    const own = !name.includes("*") && listing.get(name);
    if (own) return own;
    const [plain, folded] = [name.normalize("NFKC").trim(), foldName(name)];
    const fitting = all.filter(({ pieces }) => fitsWildcard(name, pieces));
    const alike = all.filter(({ pieces, foldedPieces }) =>
      foldedPieces ? fitsWildcard(folded, foldedPieces) : fitsWildcard(plain, pieces),
    );
    const checks = [...new Set([...fitting, ...alike])].flatMap((each) => each.checks);
    return fitting.length > 0 ? checks : [unlisted(kind), ...checks];
  };
}
