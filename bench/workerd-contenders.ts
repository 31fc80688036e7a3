import { Hono } from "hono";
import { createLocalJWKSet, type JWK, jwtVerify } from "jose";
import { createWorker } from "jotgate/workers";

interface Env {
  CONTENDER: "empty" | "signature" | "jose" | "jose as a check" | "jotgate";
  JOTGATE_CONFIG: string;
}

type Handler = { fetch(request: Request, env: Env, context: never): Response | Promise<Response> };

const PATH = "/auth/caddy";
const tokenIn = (header: string | undefined): string => header?.slice("Bearer ".length) ?? "";

async function build({ CONTENDER, JOTGATE_CONFIG }: Env): Promise<Handler> {
  if (CONTENDER === "jotgate") return createWorker();
  if (CONTENDER === "empty") return new Hono().get(PATH, (c) => c.body(null));
  const [{ issuer, audience, keys }]: [{ issuer: string; audience: string; keys: JWK }] =
    JSON.parse(JOTGATE_CONFIG).issuers;
  const key = await createLocalJWKSet({ keys: [keys] })({ alg: "RS256" });
  if (CONTENDER === "jose") {
    return new Hono().get(PATH, async (c) => {
      await jwtVerify(tokenIn(c.req.header("authorization")), key, { issuer, audience });
      return c.body(null);
    });
  }
  if (CONTENDER === "jose as a check") {
    // With what our route must also do: read the gateway's two headers, and forbid caching.
    return new Hono().get(PATH, async (c) => {
      if (!c.req.header("x-forwarded-method") || !c.req.header("x-forwarded-uri")) return c.body(null, 400);
      await jwtVerify(tokenIn(c.req.header("authorization")), key, { issuer, audience });
      return new Response(null, { headers: { "cache-control": "no-store" } });
    });
  }
  let parts: [Uint8Array<ArrayBuffer>, Uint8Array<ArrayBuffer>] | undefined;
  return new Hono().get(PATH, async (c) => {
    if (!parts) {
      const [input, signature = ""] = tokenIn(c.req.header("authorization")).split(/\.(?=[^.]*$)/);
      const binary = atob(signature.replaceAll("-", "+").replaceAll("_", "/"));
      parts = [Uint8Array.from(binary, (byte) => byte.charCodeAt(0)), new TextEncoder().encode(input)];
    }
    return c.body(null, (await crypto.subtle.verify("RSASSA-PKCS1-v1_5", key, ...parts)) ? 200 : 401);
  });
}

let handler: Handler | undefined;

export default {
  fetch: (request, env, context) =>
    handler?.fetch(request, env, context) ??
    build(env).then((built) => {
      handler = built;
      return built.fetch(request, env, context);
    }),
} satisfies Handler;
