// Mistakes in what stands around a deployment. They run on workerd, the Lambda handler and `serve`.
import { ISSUER, SECRET } from "../support/tokens.js";
import { ADMIN_ONLY, OPEN, token, withRoutes } from "./kit.js";

const nginx = (uri = "/admin/x") => ({ "x-original-method": "GET", "x-original-uri": uri });
const caddy = (uri = "/admin/x") => ({ "x-forwarded-method": "GET", "x-forwarded-uri": uri });
const ingress = { "x-original-method": "GET", "x-original-url": "https://a.test/admin/x" };

const PATH = "/vault/secrets/jotgate-signing-secret";
const GUARDED = withRoutes(ADMIN_ONLY);
const WITH_EVERY_ROUTE = {
  ...GUARDED,
  signing: { issuer: "us", audience: "api", secret: SECRET },
  resource: { url: "https://a.test/" },
};
const OWN_PAGES = ["/", "/health", "/openapi.json", "/.well-known/jwks.json", "/.well-known/oauth-protected-resource"];

async function asks([path, headers, config = WITH_EVERY_ROUTE, more], kit) {
  return (await (await kit.deploy(config)).request(path, { token, headers, ...more })).status;
}

async function throughProxy([path, headers, config = GUARDED, proxy], kit) {
  return asks([path, headers, { ...config, proxy: { origin: (await kit.origin()).url, ...proxy } }], kit);
}

const checks = (method, uri, routes, more) => [
  "/auth/caddy",
  { ...caddy(uri), "x-forwarded-method": method, ...more },
  withRoutes(...routes),
];
const OPS = withRoutes({ ...ADMIN_ONLY, host: "ops.test", path: "/*" });
const HOPS = { trustedHops: 1 };

export const DEPLOYMENT_MISTAKES = [
  {
    mistake: "JOTGATE_STORE on a platform that has its own store",
    where: ({ isServer }) => !isServer,
    tries: async (env, kit) => (await (await kit.deploy(GUARDED, { env })).request("/verify", { token })).status,
    wrong: [{ JOTGATE_STORE: "redis://127.0.0.1:1" }],
    says: ["JOTGATE_STORE", "Only the jotgate command"],
    gives: 200,
    right: [{}],
    rightGives: 200,
  },
  {
    mistake: "nginx's check sent to another of our routes",
    tries: asks,
    wrong: [
      ...[...OWN_PAGES, "/verify", "/auth", "/auth/caddy", "/auth/envoy/"].map((path) => [path, nginx()]),
      ["/", nginx("/"), {}],
      ["/health", nginx("/health"), {}],
      ["/health", ingress],
      ["/decode", nginx(), GUARDED, { method: "POST" }],
      ["/auth/caddy", { ...nginx(), ...caddy("/a") }],
    ],
    says: ["Send the gateway's check to /auth/nginx."],
    gives: 400,
    right: [
      ...OWN_PAGES.map((path) => [path, {}]),
      ["/health", { "x-original-uri": "/health" }],
      ["/health", { "x-original-method": "GET" }],
      ["/.well-known/jwks.json", nginx("/auth/.well-known/jwks.json")],
      ["/verify", nginx(), { issuers: [ISSUER] }],
      ["/auth/nginx", nginx("/a")],
      ["/auth/nginx", { ...nginx("/a"), ...caddy("/a") }],
    ],
    rightGives: 200,
  },
  {
    mistake: "Caddy's or Traefik's check sent to another of our routes",
    tries: asks,
    wrong: [
      ...["/", "/health", "/verify", "/auth/nginx"].map((path) => [path, caddy()]),
      ["/auth/nginx", { ...caddy(), ...nginx("/a") }],
      ["/auth/nginx", { ...caddy("/a"), "x-forwarded-method": "DELETE", ...nginx("/a") }],
    ],
    says: ["/auth/caddy or /auth/traefik"],
    gives: 400,
    right: [
      ["/auth/caddy", caddy("/a")],
      ["/auth/traefik", caddy("/a")],
    ],
    rightGives: 200,
  },
  {
    mistake: "a check that cannot be told from a probe for sure, or does no harm yet",
    tries: asks,
    wrong: [
      ["/health", { "x-original-uri": "/admin/x" }],
      ["/verify", { "x-original-uri": "/admin/x" }],
      ["/verify", nginx(), withRoutes({ path: "/open/*", auth: "none" })],
    ],
    says: ["gateway:", "/auth/nginx"],
    gives: 200,
    right: [["/verify", { "x-original-uri": "/jwt/verify" }]],
    rightGives: 200,
  },
  {
    mistake: "a check without /.jotgate, beside the proxy",
    tries: throughProxy,
    wrong: [
      ...[
        "/auth/nginx",
        "/auth/nginx/",
        "/",
        "/health",
        "/verify",
        "/_jotgate",
        "/.jotgate",
        "/.jotgate/health",
        "/.jotgate/a",
      ].map((path) => [path, nginx()]),
      ["/", nginx("/admin/")],
      ["/auth/nginx", nginx("/auth/nginx"), { issuers: [ISSUER] }],
      ["/auth/caddy", caddy(), withRoutes(ADMIN_ONLY, OPEN)],
      ["/auth/traefik", caddy()],
    ],
    says: ["Send the gateway's check to /.jotgate/auth/"],
    gives: 400,
    right: [
      ["/auth/nginx", {}],
      ["/.jotgate/auth/nginx", nginx("/a")],
      ["/", nginx("/")],
      ["/orders", nginx("/orders?page=2")],
      ["/orders", nginx("/api/orders")],
      ["/", nginx(), { issuers: [ISSUER] }],
    ],
    rightGives: 200,
  },
  {
    mistake: "a check sent to some path of the origin's",
    tries: throughProxy,
    wrong: [
      ["/check", nginx()],
      ["/auth/envoy/admin/x", {}],
    ],
    says: ["gateway:", "/.jotgate/auth/"],
    gives: 200,
    right: [["/.jotgate/auth/envoy/a", {}]],
    rightGives: 200,
  },
  {
    mistake: "nginx's $uri, which in a check is the check's own",
    tries: asks,
    wrong: [["/auth/nginx", nginx("/_jotgate")]],
    says: ["$request_uri"],
    gives: 400,
    right: [["/auth/nginx", nginx("/_jotgate"), { issuers: [ISSUER] }]],
    rightGives: 200,
  },
  {
    mistake: "a condition in a query where none is read",
    tries: asks,
    wrong: [
      ["/auth/nginx?scopes=admin", nginx("/a")],
      ["/auth/caddy?allowed_groups=admin", caddy("/a?b=1")],
      ["/verify?scope=admin", {}],
      ["/verify?a=1&audience=other", {}],
      ["/verify?scopes%5B%5D=admin", {}],
    ],
    says: ["A condition in a query was not applied"],
    gives: 200,
    right: [
      ["/auth/caddy?role=admin", caddy("/a?role=admin")],
      ["/auth/envoy/a?role=admin", {}],
      ["/verify?role=admin", caddy("/a?role=admin"), { issuers: [ISSUER] }],
      [`/verify?claims=${encodeURIComponent('{".sub":"alice"}')}&claimPath=.sub&t=1`, {}],
    ],
    rightGives: 200,
  },
  {
    mistake: "a route for one path, taken to cover all below it",
    tries: asks,
    wrong: [
      checks("GET", "/admin/users", [{ ...ADMIN_ONLY, path: "/admin" }]),
      checks("GET", "/admin/users", [{ ...ADMIN_ONLY, path: "/admin" }, { path: "/*" }]),
      checks("GET", "/admin/users", [{ ...ADMIN_ONLY, path: "/admin", host: "*.test" }], {
        "x-forwarded-host": "a.test",
      }),
    ],
    says: ["config.routes[0].path", "Write /admin/*"],
    gives: 200,
    right: [
      checks("GET", "/other/admin", [{ ...ADMIN_ONLY, path: "/admin" }]),
      checks("GET", "/a", [{ ...ADMIN_ONLY, path: "/" }]),
      checks("GET", "/admin/users", [{ path: "/admin" }]),
      checks("GET", "/admin/users", [{ ...ADMIN_ONLY, path: "/admin" }, { path: "/admin/*" }]),
      checks("GET", "/admin/users", [{ ...ADMIN_ONLY, path: "/admin", methods: ["POST"] }]),
      checks("GET", "/admin/users", [{ ...ADMIN_ONLY, path: "/admin", host: "ops.test" }], {
        "x-forwarded-host": "shops.test",
      }),
      checks("GET", "/admin/users", [
        { ...ADMIN_ONLY, path: "/admin" },
        { path: "/*", claims: { ".sub": "alice" } },
      ]),
    ],
    rightGives: 200,
  },
  {
    mistake: "a route for POST, taken to cover every method that writes",
    tries: asks,
    wrong: [checks("DELETE", "/admin/x", [{ ...ADMIN_ONLY, methods: ["POST"] }])],
    says: ["config.routes[0].methods", "A DELETE on this path"],
    gives: 200,
    right: [
      checks("GET", "/admin/x", [{ ...ADMIN_ONLY, methods: ["POST"] }]),
      checks("POST", "/admin", [{ ...ADMIN_ONLY, path: "/admin", methods: ["GET"] }]),
      checks("DELETE", "/admin/x", [{ ...ADMIN_ONLY, methods: ["POST"] }, { path: "/admin/*" }]),
    ],
    rightGives: 200,
  },
  {
    mistake: "host rules behind a proxy that rewrites Host",
    tries: ([host, more], kit) =>
      asks(["/auth/caddy", { ...caddy("/a"), "x-forwarded-host": host, ...more }, OPS], kit),
    wrong: ["127.0.0.1:8787", "backend"].map((host) => [host, { "x-real-ip": "192.0.2.1" }]),
    says: ["pass Host on unchanged"],
    gives: 200,
    right: ["www.test", "192.0.2.9"].map((host) => [host, { "x-real-ip": "192.0.2.1" }]),
    rightGives: 200,
  },
  {
    mistake: "trusting a host that the load balancer leaves to the client",
    tries(trustedHeaders, kit) {
      const headers = {
        host: "ops.test",
        "x-forwarded-for": "192.0.2.1",
        "x-forwarded-proto": "https",
        "x-forwarded-host": "other.test",
      };
      const routes = OPS.routes.map((route) => ({ ...route, origin: "https://ops.invalid" }));
      return throughProxy(["/a", headers, withRoutes(...routes), { ...HOPS, trustedHeaders }], kit);
    },
    wrong: [undefined],
    says: ["trustedHeaders", '["for", "proto"]'],
    gives: 200,
    right: [["for", "proto"]],
    rightGives: 403,
  },
  {
    mistake: "listing a header that the load balancer does not set",
    tries: (trustedHeaders, kit) =>
      throughProxy(
        ["/a", { "x-forwarded-for": "192.0.2.1", "x-forwarded-proto": "https" }, GUARDED, { ...HOPS, trustedHeaders }],
        kit,
      ),
    wrong: [["for", "host", "proto"]],
    says: ['Take "host" off this list'],
    gives: 200,
    right: [["for", "proto"]],
    rightGives: 200,
  },
  {
    mistake: "preserveHost on Workers",
    where: ({ isWorkers }) => isWorkers === true,
    tries: (preserveHost, kit) => throughProxy(["/a", { host: "www.test" }, GUARDED, { preserveHost }], kit),
    wrong: [true],
    says: ["config.proxy.preserveHost: A Worker", "cannot set Host"],
    gives: 500,
    right: [false],
    rightGives: 200,
  },
  {
    mistake: "revocations in memory, on Workers",
    where: ({ isWorkers }) => isWorkers === true,
    tries: async (how, kit) => (await (await kit.deploy({ revocation: true }, how)).request("/health")).status,
    wrong: [{ front: "revocations in memory" }],
    says: ["options.revocations", "passes at the others"],
    gives: 200,
    right: [{ log: "shared" }],
    rightGives: 200,
  },
  {
    mistake: "a reference to the admin key, as the key",
    async tries(adminKey, kit) {
      const app = await kit.deploy({ adminKey }, { env: { ADMIN_KEY: "x".repeat(40) } });
      return (await app.request("/keys", { token: adminKey })).status;
    },
    wrong: [PATH, "/run/secrets/admin", `file:${PATH}`, "ADMIN_KEY", '{"file":"a"}'],
    says: ["config.adminKey", "stay shut"],
    gives: 404,
    right: ["/3kQ/x7Rw1Lm9Tz4VbN8cYh2JpF6sDg0aKuE5iXo"],
    rightGives: 200,
  },
  {
    mistake: "a reference to the signing secret, as the secret",
    tries: (secret, kit) =>
      asks(
        [
          "/token/device",
          {},
          { signing: { issuer: "us", audience: "a", secret, device: true } },
          { json: { deviceId: "d" } },
        ],
        kit,
      ),
    wrong: [PATH, [SECRET, PATH]],
    says: ["config.signing.secret", "no token is accepted or signed"],
    gives: 500,
    right: [SECRET],
    rightGives: 200,
  },
];
