import type { Conditions } from "../config/condition-schema.ts";
import type { PresetConfig, PresetName } from "../config/issuer-schema.ts";
import { JotgateError } from "../errors.ts";
import { awsHost } from "../io/aws-host.ts";
import { withoutTrailingSlash } from "../io/url.ts";
import { isObject, type JsonObject, toList } from "../token/json.ts";
import { type Check, simpleCheck } from "./check.ts";
import { type IssuerSpec, mediaType } from "./claim-checks.ts";

type Names = string | string[] | false | undefined;

const GOOGLE_APIS = "https://www.googleapis.com";
const RS256: Pick<IssuerSpec, "algorithms"> = { algorithms: ["RS256"] };
const ES256: Pick<IssuerSpec, "algorithms"> = { algorithms: ["ES256"] };
const PRESENT = { exists: true };
const ABSENT = { exists: false };
// OpenID Connect's own limit.
const MAX_SUBJECT = 255;
// OAuth, machine and template tokens share the keys of sessions, and have other categories.
const CLERK_SESSION_CATEGORIES = ["cl_B7d4PD111AAA", "cl_I7d4PD111III"];

function refuseConfig(problem: string): never {
  throw new JotgateError("config_invalid", problem);
}

/** A condition for each path whose values are given. */
function pin(valuesByPath: Record<string, Names>): Conditions {
  return Object.fromEntries(
    Object.entries(valuesByPath).flatMap(([path, values]) => (values ? [[path, { anyOf: [...toList(values)] }]] : [])),
  );
}

/** Whether the user's own conditions tie one of these claims to values, or to a prefix that names someone. */
function pinsOneOf(claims: Conditions | undefined, names: string[], ownPrefix?: RegExp): boolean {
  return Object.entries(claims ?? {}).some(([path, condition]) => {
    if (!names.includes(path.replace(/^\./, ""))) return false;
    if (!isObject(condition)) return true;
    return Boolean(condition.anyOf ?? condition.allOf ?? ownPrefix?.test(condition.startsWith ?? ""));
  });
}

function refuseClaim(claim: string, value: unknown, message: string): Check {
  const judge = (actual: unknown): JotgateError | undefined =>
    actual === value ? new JotgateError("claim_invalid", message) : undefined;
  return simpleCheck(`claim .${claim}`, `not ${value}`, ({ payload }) => payload[claim], judge);
}

function optionalHeader(name: string, accepted: unknown[], read = (value: unknown): unknown => value): Check {
  const judge = (actual: unknown): JotgateError | undefined =>
    actual === undefined || accepted.includes(read(actual))
      ? undefined
      : new JotgateError("claim_invalid", `The token's ${name} header is not that of a session token.`);
  return simpleCheck(`header .${name}`, accepted, ({ header }) => header[name], judge);
}

function clientCheck(clientId: string | string[], clientIn: (claims: JsonObject) => unknown): Check {
  const judge = (client: unknown): JotgateError | undefined =>
    toList<unknown>(clientId).includes(client)
      ? undefined
      : new JotgateError("claim_invalid", "The token was issued to another client.");
  return simpleCheck("client", clientId, ({ payload }) => clientIn(payload), judge);
}

function firebase({ kind = "id", projectIds, projectNumbers, tenant }: PresetConfig<"firebase">): IssuerSpec[] {
  const common = { ...RS256, requireKid: true };
  if (kind === "app-check") {
    if (!projectNumbers || tenant) refuseConfig("App Check needs projectNumbers, and has no tenant");
    const mandatory = pin({ ".aud": projectIds && toList(projectIds).map((id) => `projects/${id}`) });
    return toList(projectNumbers).map((number) => ({
      ...common,
      issuer: `https://firebaseappcheck.googleapis.com/${number}`,
      audience: `projects/${number}`,
      jwksUri: "https://firebaseappcheck.googleapis.com/v1/jwks",
      typ: "JWT",
      maxSubjectLength: MAX_SUBJECT,
      mandatory,
    }));
  }
  if (!projectIds || projectNumbers) refuseConfig('needs projectIds; projectNumbers goes with "kind": "app-check"');
  const [issuerBase, keyPath] =
    kind === "id"
      ? ["https://securetoken.google.com", "robot/v1/metadata/x509/securetoken@system.gserviceaccount.com"]
      : ["https://session.firebase.google.com", "identitytoolkit/v3/relyingparty/publicKeys"];
  return toList(projectIds).map((id) => ({
    ...common,
    issuer: `${issuerBase}/${id}`,
    audience: id,
    jwksUri: `${GOOGLE_APIS}/${keyPath}`,
    pastClaims: ["iat", "auth_time"],
    maxSubjectLength: 128,
    mandatory: pin({ ".firebase.tenant": tenant }),
  }));
}

const PRESETS: { [Name in PresetName]: (config: PresetConfig<Name>) => IssuerSpec[] } = {
  firebase,

  cognito: ({ userPoolId, clientId, tokenUse = "access" }) =>
    ["cognito-idp", "issuer-cognito-idp"].map((host) => {
      const issuer = `https://${host}.${awsHost(userPoolId.split("_")[0] as string)}/${userPoolId}`;
      return {
        ...RS256,
        issuer,
        audience: tokenUse === "id" && clientId,
        jwksUri: `${issuer}/.well-known/jwks.json`,
        mandatory: pin({ ".token_use": tokenUse }),
        refuse:
          tokenUse === "id"
            ? []
            : [clientCheck(clientId, (claims) => (claims.token_use === "id" ? claims.aud : claims.client_id))],
      };
    }),

  auth0: ({ domain, audience, clientId, typ }) =>
    toList(domain).map((host) => ({
      issuer: `https://${host}/`,
      audience,
      jwksUri: `https://${host}/.well-known/jwks.json`,
      algorithms: ["RS256", "PS256"],
      typ,
      // The default profile names the client in azp, the RFC 9068 profile in client_id.
      refuse: clientId === undefined ? [] : [clientCheck(clientId, (claims) => claims.azp ?? claims.client_id)],
    })),

  okta: ({ domain, server = "default", audience, clientId, tokenUse = "access" }) => {
    if (!server && tokenUse === "access")
      refuseConfig('the org server\'s access tokens cannot be verified; set "tokenUse": "id"');
    const issuer = server ? `https://${domain}/oauth2/${server}` : `https://${domain}`;
    const mandatory =
      tokenUse === "id"
        ? { ".cid": ABSENT, ...pin({ ".aud": clientId }) }
        : { ".cid": PRESENT, ...pin({ ".cid": clientId }) };
    const jwksUri = `${issuer}${server ? "" : "/oauth2"}/v1/keys`;
    return [{ ...RS256, issuer, audience, jwksUri, requireKid: true, mandatory }];
  },

  entra: ({ tenantIds, audience, version, tokenUse = "access" }) => {
    const tenants = toList(tenantIds);
    const keyBase = `https://login.microsoftonline.com/${tenants.length > 1 ? "common" : tenants[0]}/discovery`;
    return tenants.flatMap((tenant) =>
      (version ? [version] : [1, 2]).map((number) => ({
        ...RS256,
        issuer:
          number === 1 ? `https://sts.windows.net/${tenant}/` : `https://login.microsoftonline.com/${tenant}/v2.0`,
        audience,
        jwksUri: `${keyBase}${number === 1 ? "" : "/v2.0"}/keys`,
        keyTenant: tenant,
        // Both kinds can have the same aud; only an access token names the calling app.
        mandatory: { ".tid": tenant, [number === 1 ? ".appid" : ".azp"]: tokenUse === "id" ? ABSENT : PRESENT },
      })),
    );
  },

  keycloak: ({ url, realm, audience, clientId, tokenUse }) => {
    if (!audience && !clientId)
      refuseConfig('"audience": false needs a clientId, or every client of the realm gets in');
    const issuer = `${withoutTrailingSlash(url)}/realms/${encodeURIComponent(realm)}`;
    const mandatory = pin({ ".typ": tokenUse === "id" ? "ID" : "Bearer", ".azp": clientId });
    return [{ issuer, audience, jwksUri: `${issuer}/protocol/openid-connect/certs`, mandatory }];
  },

  google: ({ clientId, audience, hostedDomain, email, claims }) => {
    const accepted = clientId ?? audience;
    if (!accepted || (clientId && audience))
      refuseConfig("needs clientId (for users) or audience (for service accounts)");
    if (audience && !email && !pinsOneOf(claims, ["sub", "email"])) {
      refuseConfig("anyone's service account can ask for your audience; add email, or a condition on .sub");
    }
    return ["https://accounts.google.com", "accounts.google.com"].map((issuer) => ({
      ...RS256,
      issuer,
      audience: accepted,
      jwksUri: `${GOOGLE_APIS}/oauth2/v3/certs`,
      maxSubjectLength: MAX_SUBJECT,
      // Anyone can open an account under someone else's address.
      emailNeedsProof: true,
      mandatory: { ...pin({ ".hd": hostedDomain, ".email": email }), ...(email && { ".email_verified": true }) },
    }));
  },

  "google-iap": ({ audience }) => [
    {
      ...ES256,
      issuer: "https://cloud.google.com/iap",
      audience,
      jwksUri: "https://www.gstatic.com/iap/verify/public_key-jwk",
      pastClaims: ["iat"],
      maxLifetime: 660,
    },
  ],

  "cloudflare-access": ({ team, audience }) => {
    const issuer = `https://${team}.cloudflareaccess.com`;
    return [{ ...RS256, issuer, audience, jwksUri: `${issuer}/cdn-cgi/access/certs`, mandatory: { ".type": "app" } }];
  },

  supabase: ({ projectRef, secret, allowAnonymous }) => {
    const issuer = `https://${projectRef}.supabase.co/auth/v1`;
    return [
      {
        issuer,
        audience: "authenticated",
        ...(secret
          ? { secret, algorithms: ["HS256"] }
          : { jwksUri: `${issuer}/.well-known/jwks.json`, algorithms: ["ES256", "RS256"] }),
        maxSubjectLength: MAX_SUBJECT,
        refuse: allowAnonymous ? [] : [refuseClaim("is_anonymous", true, "The user is anonymous.")],
      },
    ];
  },

  clerk: ({ domain, authorizedParties }) => [
    {
      ...RS256,
      issuer: `https://${domain}`,
      audience: false,
      jwksUri: `https://${domain}/.well-known/jwks.json`,
      // A token lasts 60 s, so the usual leeway would add half again.
      leeway: 5,
      maxSubjectLength: MAX_SUBJECT,
      // JWT templates share the issuer and the keys, but name no session.
      mandatory: { ".sid": PRESENT, ...pin({ ".azp": authorizedParties }) },
      refuse: [
        optionalHeader("typ", ["jwt"], mediaType),
        optionalHeader("cat", CLERK_SESSION_CATEGORIES),
        refuseClaim("sts", "pending", "The session is still pending."),
      ],
    },
  ],

  apple: ({ clientId }) => {
    const issuer = "https://appleid.apple.com";
    return [{ ...RS256, issuer, audience: clientId, jwksUri: `${issuer}/auth/keys`, maxSubjectLength: MAX_SUBJECT }];
  },

  "github-actions": ({ issuer = "https://token.actions.githubusercontent.com", audience, claims, ...caller }) => {
    const mandatory = pin({
      ".repository": caller.repository,
      ".repository_id": caller.repositoryId,
      ".repository_owner": caller.owner,
      ".repository_owner_id": caller.ownerId,
    });
    const naming = ["repository", "repository_id", "repository_owner", "repository_owner_id", "sub"];
    if (!pinsOneOf(mandatory, naming) && !pinsOneOf(claims, naming, /^[^/]+\//)) {
      refuseConfig("every repository on GitHub would get in; add repository, repositoryId, owner or ownerId");
    }
    return [{ ...RS256, issuer, audience, jwksUri: `${withoutTrailingSlash(issuer)}/.well-known/jwks`, mandatory }];
  },

  "aws-alb": ({ signer, issuer, clientId }) => {
    const [region, ...others] = new Set(toList(signer).map((arn) => arn.split(":")[3] as string));
    if (others.length > 0) refuseConfig("every signer must be in the same region");
    const jwksUri = region?.startsWith("us-gov-")
      ? `https://s3-${region}.amazonaws.com/aws-elb-public-keys-prod-${region}`
      : `https://public-keys.auth.elb.${region}.amazonaws.com`;
    const mandatoryHeader = pin({ ".signer": signer, ".client": clientId });
    const rules = { keyPerKid: true, requireKid: true, claimsInHeader: true };
    return [{ ...ES256, ...rules, issuer, audience: false, jwksUri, mandatoryHeader }];
  },
};

/** The ordinary entries that a preset stands for, one for each issuer. */
export function expandPreset(config: PresetConfig): IssuerSpec[] {
  const { name, jwksUri, leeway, maxAge, claims } = config;
  const expand = PRESETS[config.preset] as (config: PresetConfig) => IssuerSpec[];
  return expand(config).map((spec) => ({
    ...spec,
    name,
    maxAge,
    claims,
    jwksUri: jwksUri ?? spec.jwksUri,
    leeway: leeway ?? spec.leeway,
  }));
}
