import { placeOf } from "../io/validate.ts";
import { presetOf } from "../presets/index.ts";
import { resourcesIn } from "./resource-schema.ts";
import { demandsIn } from "./route-schema.ts";
import type { Settings } from "./schema.ts";
import type { Warn } from "./warnings.ts";

function warnOfScopes(settings: Settings, warn: Warn): void {
  const { issuers = [], routes = [] } = settings;
  const needsPrefix =
    issuers.some((entry) => presetOf(entry)?.shortensScopes) && demandsIn(routes).some(({ demands }) => demands.scopes);
  for (const { config, steps } of resourcesIn(settings)) {
    const place = placeOf("config", [...steps, "scopePrefix"]);
    if (/\w$/.test(config.scopePrefix ?? "")) warn(place, "This goes straight before each scope. End it with its /.");
    if (needsPrefix && !config.scopePrefix)
      warn(
        place,
        "Entra grants a scope only under its full name, and challenges would ask for the rules' short ones. Set this to your API's address with a final /, such as api://my-app/.",
      );
  }
}

export function warnOfResources(settings: Settings, warn: Warn): void {
  const { issuers = [], token = [] } = settings;
  for (const [index, entry] of issuers.entries()) {
    const isUnchecked = entry.preset === "cognito" ? !entry.audience : "audience" in entry && entry.audience === false;
    if (isUnchecked)
      warn(
        `config.issuers[${index}].audience`,
        "A token that a client got for another server passes here. Set this to resource.url.",
      );
  }
  const inQuery = token.findIndex(({ query }) => query);
  if (inQuery >= 0) warn(`config.token[${inQuery}]`, "MCP forbids tokens in the query. Remove this location.");
  warnOfScopes(settings, warn);
}
