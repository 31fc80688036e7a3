import { demandsIn } from "../../config/route-schema.ts";
import { compileClaimPath } from "../../token/claim-path.ts";
import { isObject, type JsonObject } from "../../token/json.ts";
import type { Issuer } from "../../verify/issuers.ts";
import type { Client } from "../clients.ts";
import { clientsOfRoute, type Setup } from "../setup.ts";
import type { Tokens } from "./id-token.ts";
import type { Endpoints } from "./provider.ts";
import type { Flow } from "./visit.ts";

// These say how and when the user signed in, and revocation goes by them. Only the signed token may set them.
const OF_THE_TOKEN = /^(?:iss|aud|azp|exp|nbf|iat|orig_iat|jti|sid|auth_time|acr|amr|cnf|events|typ|tid|token_use)$/;
const ASK_FOR_THEM =
  "The config reads these claims, and this user has none of them. If all users should, ask for their scope in the client's scopes, or have the provider put them in ID tokens.";
const TOO_MANY_GROUPS = "The provider left this user's groups out, because they are too many. Use app roles.";

function pathsRead(setup: Setup, client: Client): string[] {
  const { routes = [], forward, log } = setup.settings;
  const { spec } = client.issuers[0] as Issuer;
  const ofRoutes = demandsIn(routes).filter(({ steps }) => clientsOfRoute(setup, steps[1] as number).includes(client));
  const conditions = [
    spec.claims,
    client.quirks.idClaims ? {} : spec.mandatory,
    ...ofRoutes.map(({ demands }) => demands.claims),
  ];
  const forwarded = Object.values(forward?.headers ?? {}).map((given) => (isObject(given) ? given.claim : given));
  return [...new Set([...conditions.flatMap((each) => Object.keys(each ?? {})), ...forwarded, ...(log?.claims ?? [])])];
}

function newClaims(info: object, payload: JsonObject): JsonObject {
  // email_verified speaks of UserInfo's own email, and must not vouch for another.
  const vouchesForOther = (name: string): boolean => {
    const about = name.replace(/_verified$/, "");
    return about in payload && payload[about] !== Reflect.get(info, about);
  };
  return Object.fromEntries(
    Object.entries(info).filter(
      ([name]) => !Object.hasOwn(payload, name) && !OF_THE_TOKEN.test(name) && !vouchesForOther(name),
    ),
  );
}

/** What UserInfo adds, if the config reads a claim that the ID token lacks. It replaces none. */
export async function addedClaims(
  flow: Flow,
  client: Client,
  endpoints: Endpoints,
  tokens: Tokens,
): Promise<JsonObject | undefined> {
  const { payload, accessToken } = tokens;
  const lacking = pathsRead(flow, client).filter((path) => compileClaimPath(path)(payload) === undefined);
  if (lacking.length === 0) return undefined;
  const info = await flow.providerOf(client).userInfo(endpoints, accessToken, payload.sub as string);
  const added = info && newClaims(info, payload);
  const claims = lacking.filter((path) => compileClaimPath(path)(added) === undefined);
  const isOverage = isObject(payload._claim_names) || payload.hasgroups !== undefined;
  if (claims.length > 0)
    flow.outbound.log({
      level: isOverage ? "warn" : "info",
      event: "sign_in_claims_missing",
      issuer: client.name,
      claims,
      detail: isOverage ? TOO_MANY_GROUPS : ASK_FOR_THEM,
    });
  return added;
}
