import type { Core } from "../../core/core.ts";
import { INSPECTOR } from "../../inspector/page.generated.ts";
import { type Endpoint, GET, POST, PROXY_PREFIX } from "../endpoint.ts";
import { jsonResponse } from "../exchange.ts";
import { readInput } from "./body.ts";
import { openApiDocument } from "./openapi.generated.ts";
import { requestSchemas } from "./schemas.ts";

const inspectorEndpoint: Endpoint = {
  path: "/",
  methods: GET,
  handle: () =>
    new Response(INSPECTOR.html, {
      headers: {
        "content-type": "text/html; charset=utf-8",
        "content-security-policy": INSPECTOR.policy,
        "cache-control": "no-store",
        "referrer-policy": "no-referrer",
        "x-content-type-options": "nosniff",
      },
    }),
};

export function serviceEndpoints({ keys, settings, warnings }: Core): Endpoint[] {
  const servers = [{ url: settings.proxy ? PROXY_PREFIX : "/" }];
  return [
    { path: "/health", methods: GET, handle: () => jsonResponse({ status: "ok" }) },
    {
      path: "/keys",
      methods: GET,
      admin: true,
      handle: async () => jsonResponse({ issuers: await keys.status(), warnings }),
    },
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
      handle: () => jsonResponse({ ...openApiDocument(), servers }, "no-cache"),
    },
    ...(settings.inspector === false ? [] : [inspectorEndpoint]),
  ];
}
