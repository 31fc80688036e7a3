import { refuseFaults } from "../../base/faults.ts";
import { demandsIn } from "../../config/route-schema.ts";
import type { Settings } from "../../config/schema.ts";
import { placeOf } from "../../io/validate.ts";
import type { Issuer } from "../../verify/issuers.ts";

/** Refuses routes that refer to an entry, or to a proxy, that the config does not have. */
export function checkRouteReferences({ routes = [], proxy, signIn }: Settings, issuers: readonly Issuer[]): void {
  const faults = routes.flatMap((route, index) =>
    (["origin", "proxy"] as const)
      .filter((name) => route[name] && !proxy)
      .map((name) => ({
        place: `config.routes[${index}].${name}`,
        problem: "needs config.proxy, whose origin takes all other requests",
      })),
  );
  for (const [index, route] of routes.entries()) {
    if (route.signIn && !signIn)
      faults.push({ place: `config.routes[${index}].signIn`, problem: "needs config.signIn" });
  }
  const names = new Set(issuers.map(({ name }) => name));
  for (const { demands, steps } of demandsIn(routes)) {
    for (const [index, name] of demands.issuers?.entries() ?? []) {
      if (names.has(name)) continue;
      const problem =
        'names no entry of config.issuers; give the "name" of an entry, or the issuer of one that has none';
      faults.push({ place: placeOf("config", [...steps, "issuers", index]), problem });
    }
  }
  refuseFaults("config_invalid", faults);
}
