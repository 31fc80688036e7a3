import type { Explanation } from "../../explain/token.ts";
import { relativeTime } from "../../token/time.ts";

export function keyName(type: string, kid: string | undefined): string {
  const kind = { oct: "secret", RSA: "RSA key", Ed25519: "Ed25519 key" }[type] ?? `${type} key`;
  return kid === undefined ? kind : `${kind} “${kid}”`;
}

export function keyOrigin({
  source,
  url,
  age,
}: Pick<NonNullable<Explanation["key"]>, "source" | "url" | "age">): string {
  if (source === "config") return "written in the config";
  if (source === "none") return `not fetched yet${url ? ` from ${url}` : ""}`;
  return `fetched from ${url} ${relativeTime(-(age ?? 0), 0)}${source === "store" ? ", and read from the shared cache" : ""}`;
}
