// Mistakes with MCP and OAuth.
import { createVerifier } from "jotgate";
import { jotgate } from "jotgate/express";
import { jotgate as forHono } from "jotgate/hono";
import { ISSUER, mint, SECRET } from "../support/tokens.js";
import { refused, warned } from "./kit.js";

const url = "https://mcp.test/mcp";
const loads = (config, { options }) =>
  void createVerifier({ issuers: [ISSUER], ...config }, { ...options, env: { MCP_SECRET: SECRET } });
const withRoute = (route, kit) => loads({ routes: [{ path: "/mcp/*", ...route }] }, kit);
const withResource = (more, kit) => loads({ resource: { url, ...more } }, kit);
const ENTRA = { preset: "entra", tenantIds: "11111111-1111-1111-1111-111111111111", audience: "api" };
const COGNITO = { preset: "cognito", userPoolId: "eu-west-1_Ab", clientId: "app" };
const scoped = (resource) => ({
  issuers: [ENTRA],
  resource: { url, ...resource },
  routes: [{ path: "/*", tools: { a: { scopes: ["read"] } } }],
});
const GUARDED = { scopes: ["a"] };

export const MCP_MISTAKES = [
  refused("filterLists with nothing to filter by", withRoute, [{ filterLists: true }], "needs tools", [
    { filterLists: true, prompts: {} },
  ]),
  refused(
    "MCP rules on an open route",
    withRoute,
    [
      { auth: "none", prompts: {} },
      { auth: "optional", resources: {} },
    ],
    "no token could use every",
  ),
  warned(
    "a template as a resource's rule",
    withRoute,
    [{ resources: { "users://{id}/pay": GUARDED, "*": {} } }],
    "Write * in place",
    [{ resources: { "users://{id}/pay": {}, "users://*/pay": GUARDED } }],
  ),
  warned("a resource's name as its rule", withRoute, [{ resources: { payroll: GUARDED, "*": {} } }], "by their URI", [
    { resources: { "db://a?b=[c]": GUARDED } },
  ]),
  warned("a list as a prompt's name", withRoute, [{ prompts: { "a|b": GUARDED } }], "each prompt"),
  warned("resources on one path alone", withRoute, [{ path: "/mcp", resources: {} }], "below this path"),
  refused("a weak secret for sessions", withResource, [{ sessionSecret: "secret" }], "keygen --secret", [
    { sessionSecret: { env: "MCP_SECRET" } },
  ]),
  refused("its variable's name as that secret", withResource, [{ sessionSecret: "MCP_SECRET" }], '{ "env": "NAME" }'),
  refused("one resource twice", loads, [{ resource: [{ url }, { url: `${url}/` }] }], "twice", [
    { resource: [{ url }] },
  ]),
  refused(
    "a typo in one of several resources",
    loads,
    [{ resource: [{ url }, { url: `${url}2`, scope: ["a"] }] }],
    "config.resource[1].scope",
  ),
  warned("Entra's scopes with no prefix", loads, [scoped()], "full name", [
    scoped({ scopePrefix: "api://app/" }),
    { issuers: [ENTRA], resource: { url } },
  ]),
  warned("a prefix with no slash", withResource, [{ scopePrefix: "api://app" }], "End it with"),
  warned("Cognito with no audience", loads, [{ issuers: [COGNITO], resource: { url } }], "another server", [
    { issuers: [{ ...COGNITO, audience: url }], resource: { url } },
    { issuers: [COGNITO] },
  ]),
  refused(
    "an audience for Cognito's ID tokens",
    loads,
    ["id", ["access", "id"]].map((tokenUse) => ({ issuers: [{ ...COGNITO, audience: url, tokenUse }] })),
    "none could pass",
  ),
  warned(
    "DPoP with no publicUrl",
    loads,
    [{ issuers: [{ ...ISSUER, dpop: true }], resource: { url } }],
    "Set publicUrl",
    [{ issuers: [{ ...ISSUER, dpop: true }], publicUrl: "https://mcp.test" }],
  ),
  warned(
    "authInfo where nothing sets req.auth",
    ([front, authInfo], { options }) => void front({ issuers: [ISSUER] }, { ...options, authInfo }),
    [
      [forHono, true],
      [jotgate, "yes"],
    ],
    "options.authInfo",
    [
      [jotgate, true],
      [forHono, false],
    ],
  ),
  warned(
    "a binding that nothing here checks",
    async (cnf, { options }) => {
      const verifier = createVerifier({ issuers: [ISSUER] }, options);
      for (const jti of ["1", "2"]) await verifier.verify(await mint({ cnf, jti }));
    },
    [{ "x5t#S256": "a" }, { jkt: "a" }],
    "bound to a",
    [undefined, {}],
  ),
];
