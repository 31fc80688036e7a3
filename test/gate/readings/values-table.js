import { ISSUER, mint } from "../../support/tokens.js";

export const VALUES_POLICY = {
  issuers: [ISSUER],
  routes: [
    { path: "/header", claims: { ".orgs": { header: "X-Org" } } },
    { path: "/query", anyOf: [{ claims: { ".orgs": { query: "org_id" } } }, { scopes: ["any"] }] },
    { host: "*.app.test", path: "/site", claims: { ".orgs": { subdomain: true } } },
  ],
};
export const member = await mint({ orgs: ["a", "b", 7, ""] });

/** The target, the headers and the status. */
export const VALUES_TABLE = [
  ["/header", { "x-org": "a" }, 200],
  ["/header", { "x-org": "7" }, 200],
  ["/header", { "x-org": ["a", "b"] }, 200],
  ["/header", { "x-org": "c" }, 403],
  ["/header", { "x-org": ["a", "c"] }, 403],
  ["/header", { "x-org": ["c", "a"] }, 403],
  ["/header", { "x-org": "a," }, 403],
  ["/header", { "x-org": "" }, 403],
  ["/header?x-org=a", {}, 403],
  ["/query?org_id=a&other=c", {}, 200],
  ["/query?org_id=%61&org_id=b", {}, 200],
  ...["", "org_id=", "org_id", "org_id=c", "org_id=a&org_id=c", "org_id[]=a", "?org_id=a"].map((query) => [
    `/query?${query}`,
    {},
    403,
  ]),
  ...[
    "org_id[]=c",
    "org_id%5B0%5D=c",
    "[org_id]=c",
    "ORG_ID=c",
    "org.id=c",
    "org+id=c",
    "org%5Fid=c",
    "x=1;org_id=c",
  ].map((more) => [`/query?org_id=a&${more}`, {}, 403]),
  [`/query?${"x&".repeat(1000)}org_id=a`, {}, 403],
  ["/site", { host: "a.app.test" }, 200],
  ["/site", { host: "A.app.test:8080" }, 200],
  ["/site", { host: "c.app.test" }, 403],
  ["/site", { host: "a.c.app.test" }, 403],
];
