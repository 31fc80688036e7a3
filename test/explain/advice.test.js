// Each row follows a hint: the token then passes, and one that its user did not mean to admit still does not.
import { createVerifier, memoryRevocations } from "jotgate";
import { expect, test } from "vitest";
import { ISSUER, keyPair, mint, NOW, SECRET, verdict } from "../support/tokens.js";

const YEAR = 31_557_600;
const { pem, publicPem, jwk } = keyPair("RSA");
const [WITH_KEY, WITH_OTHER_KEY] = [{ key: pem }, { key: keyPair("RSA", "other").pem }];
const OTHER_SECRET = "another secret of over thirty-two bytes";
const KEYED = { secret: undefined, keys: publicPem };
const KEYCLOAK = {
  preset: "keycloak",
  url: "https://sso.test",
  realm: "r",
  audience: "api",
  secret: undefined,
  issuer: undefined,
};
const OF_REALM = { iss: "https://sso.test/realms/r", typ: "Bearer", aud: "account", azp: "app" };
const REVOKING = { revocation: true };

/** `entry`, `config` and `asked` are the set-up, and `cure` what the hint changes in them. */
const ROWS = [
  {
    says: "add it to",
    token: [{ iss: "b" }],
    cure: { config: { issuers: [ISSUER, { ...ISSUER, issuer: "b" }] } },
    stranger: [{ iss: "b", aud: "x" }],
  },
  {
    says: "keys that sign nothing else",
    token: [{ iss: undefined }],
    cure: { entry: { issuer: false } },
    stranger: [{ iss: undefined }, { secret: OTHER_SECRET }],
  },
  {
    says: "trailing slash",
    entry: { issuer: `${ISSUER.issuer}/` },
    cure: { entry: ISSUER },
    stranger: [{ iss: `${ISSUER.issuer}/` }],
  },
  {
    says: "one of the issuer's documents",
    entry: { issuer: `${ISSUER.issuer}/.well-known/jwks.json` },
    cure: { entry: ISSUER },
    stranger: [{ iss: "b" }],
  },
  { says: "quotes around the aud", entry: { audience: '"api"' }, cure: { entry: ISSUER }, stranger: [{ aud: "x" }] },
  {
    says: "only if its aud names your API",
    token: [{ aud: "v2" }],
    cure: { entry: { audience: ["api", "v2"] } },
    stranger: [{ aud: "x" }],
  },
  {
    says: "Have the issuer name your API",
    token: [{ aud: undefined }],
    cure: { token: [{}] },
    stranger: [{ aud: undefined }],
  },
  {
    says: "bound them with the issuer's maxAge",
    token: [{ exp: undefined }],
    cure: { entry: { requireExp: false, maxAge: "1h" } },
    stranger: [{ exp: undefined, iat: NOW - 9000 }],
  },
  {
    says: "raise leeway",
    token: [{ nbf: NOW + 90 }],
    cure: { entry: { leeway: 100 } },
    stranger: [{ exp: NOW - 101 }],
  },
  {
    says: "the issuer's maxAge",
    entry: { requireExp: false },
    config: REVOKING,
    token: [{ exp: undefined }],
    avoids: "raise",
    cure: { entry: { maxAge: "1d" } },
    stranger: [{ exp: undefined, iat: NOW - 2 * 86_400 }],
  },
  {
    says: "the issuer's maxAge",
    config: REVOKING,
    token: [{ exp: NOW + 20 * YEAR }],
    avoids: "raise",
    cure: { entry: { maxAge: "1d" } },
    stranger: [{ iat: NOW - 2 * 86_400 }],
  },
  {
    says: "raise revocation.maxLifetime",
    config: REVOKING,
    token: [{ exp: NOW + 10 * YEAR }],
    cure: { config: { revocation: { maxLifetime: "10 years" } } },
    stranger: [{ exp: NOW + 11 * YEAR }],
  },
  {
    says: 'give it as "secret"',
    entry: KEYED,
    cure: { entry: { secret: SECRET } },
    stranger: [{}, { secret: OTHER_SECRET }],
  },
  {
    says: 'list HS256 in "algorithms"',
    entry: { ...KEYED, algorithms: ["RS256"] },
    cure: { entry: { secret: SECRET, algorithms: ["RS256", "HS256"] } },
    stranger: [{}, { secret: SECRET, alg: "HS512" }],
  },
  { says: 'or "keys"', token: [{}, WITH_KEY], cure: { entry: { keys: publicPem } }, stranger: [{}, WITH_OTHER_KEY] },
  {
    says: "takes a list",
    entry: { secret: OTHER_SECRET },
    cure: { entry: { secret: [OTHER_SECRET, SECRET] } },
    stranger: [{}, { secret: `${SECRET}!` }],
  },
  {
    says: '"secretEncoding": "base64"',
    entry: { secret: btoa(SECRET) },
    cure: { entry: { secretEncoding: "base64" } },
    stranger: [{}, { secret: btoa(SECRET) }],
  },
  {
    says: "pin clientId",
    entry: KEYCLOAK,
    token: [OF_REALM, WITH_KEY],
    cure: { entry: { audience: false, clientId: "app" } },
    stranger: [{ ...OF_REALM, azp: "other" }, WITH_KEY],
  },
  {
    says: "as text",
    asked: { claims: { ".level": 1 } },
    token: [{ level: "1" }],
    cure: { asked: { claims: { ".level": "1" } } },
    stranger: [{ level: "2" }],
  },
];

function verifierOf({ entry, config }) {
  const issuers = [JSON.parse(JSON.stringify({ ...ISSUER, ...entry }))];
  const fetch = async () => Response.json({ keys: [jwk] });
  const revocations = config?.revocation && memoryRevocations();
  return createVerifier({ issuers, ...config }, { now: () => NOW * 1000, log() {}, fetch, revocations });
}

async function hintsOf({ token = [], asked, ...setUp }) {
  const { checks } = await verifierOf(setUp).explain(await mint(...token), asked);
  return checks.flatMap(({ hint }) => hint ?? []).join("\n");
}

test.each(ROWS)("$says", async (row) => {
  const { says, avoids = "unsafe", cure, stranger } = row;
  const hints = await hintsOf(row);
  expect([hints, hints.includes(avoids)]).toEqual([expect.stringContaining(says), false]);
  const { token = [], asked, ...cured } = { ...row, ...cure, entry: { ...row.entry, ...cure.entry } };
  const judge = async (given) => verdict(verifierOf(cured).verify(await mint(...given), asked));
  expect([await judge(token), await judge(stranger)]).toEqual(["ok", expect.not.stringMatching(/^ok$/)]);
});

test.each([
  [{ scopes: ["read:a", "write:a"] }, "permissions", ["write:a", "read:a"]],
  [{ scopes: { anyOf: ["read:a", "admin"] } }, "permissions", ["read:a"]],
  [{ claims: { ".roles": "admin" } }, "https://a.test/roles", ["admin"]],
  [{ claims: { ".roles": "admin" } }, "realm_access", { roles: ["admin"] }],
])("for %j, the condition that is offered on %s works as it is written", async (asked, claim, value) => {
  const hint = await hintsOf({ asked, token: [{ [claim]: value }] });
  const offered = JSON.parse(`{${/write (.*) in place/.exec(hint)[1]}}`);
  const judge = async (claims) => verdict(verifierOf({}).verify(await mint(claims), offered));
  expect([await judge({ [claim]: value }), await judge({ [claim]: ["other"] })]).toEqual(["ok", "claim_refused"]);
});

test("no hint offers a claim that users can edit, or an option that a preset does not have", async () => {
  const editable = { user_metadata: { roles: ["admin"] }, nickname: "admin" };
  expect(await hintsOf({ asked: { claims: { ".roles": "admin" } }, token: [editable] })).toBe("");
  const ofPreset = { ...OF_REALM, aud: "api" };
  expect(await hintsOf({ entry: KEYCLOAK, token: [{ ...ofPreset, exp: undefined }, WITH_KEY] })).toBe(
    "Have the issuer give its tokens an exp.",
  );
  expect(await hintsOf({ entry: KEYCLOAK, token: [ofPreset] })).not.toContain('"secret"');
});
