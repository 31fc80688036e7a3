import type { Core } from "../core.ts";
import { INSPECTOR_HTML, INSPECTOR_POLICY } from "../inspector/page.generated.ts";
import { readInput } from "./body.ts";
import { type Endpoint, GET, POST, PROXY_PREFIX } from "./endpoint.ts";
import { jsonResponse } from "./exchange.ts";
import { OPENAPI_JSON } from "./openapi.generated.ts";
import { requestSchemas } from "./schemas.ts";

const inspectorEndpoint: Endpoint = {
  path: "/",
  methods: GET,
  handle: () =>
    new Response(INSPECTOR_HTML, {
      headers: {
        "content-type": "text/html; charset=utf-8",
        "content-security-policy": INSPECTOR_POLICY,
        "cache-control": "no-store",
        "referrer-policy": "no-referrer",
        "x-content-type-options": "nosniff",
      },
    }),
};

export function serviceEndpoints({ keys, settings }: Core): Endpoint[] {
  const servers = [{ url: settings.proxy ? PROXY_PREFIX : "/" }];
  return [
    { path: "/health", methods: GET, handle: () => jsonResponse({ status: "ok" }) },
    { path: "/keys", methods: GET, admin: true, handle: async () => jsonResponse({ issuers: await keys.status() }) },
    {
      path: "/keys/refresh",
      methods: POST,
      admin: true,
      handle: async (request) =>
        jsonResponse({ issuers: await keys.refresh(await readInput(request, requestSchemas.refreshKeys)) }),
    },
    {
      path: "/openapi.json",
      methods: GET,
      handle: () => jsonResponse({ ...JSON.parse(OPENAPI_JSON), servers }, "no-cache"),
    },
    ...(settings.inspector === false ? [] : [inspectorEndpoint]),
  ];
}
