import { createHash, randomUUID } from "node:crypto";
import { createTestIssuer } from "jotgate/testing";
import { listenForTest } from "./http.js";

/** The test kit behind a real HTTP server. `hits` holds a path for each request; `respond` replaces the answer. */
export async function startProvider(clock, options) {
  const provider = { hits: [], statuses: [], headers: {} };
  const { url } = await listenForTest(async (request, response) => {
    provider.hits.push(request.url);
    await provider.before?.();
    if (provider.respond) return provider.respond(request, response);
    const answer = await provider.kit.fetch(
      url + request.url,
      request.method === "POST" ? { method: "POST", body: Buffer.concat(await request.toArray()) } : {},
    );
    const body = await answer.text();
    const etag = `"${createHash("sha256").update(body).digest("hex")}"`;
    const status = answer.ok && request.headers["if-none-match"] === etag ? 304 : answer.status;
    provider.statuses.push(status);
    response.writeHead(status, { etag, ...provider.headers }).end(body);
  });
  // A port can come round again within a run, and the store would remember it.
  const issuer = `${url}/${randomUUID()}`;
  const kit = createTestIssuer({ issuer, audience: "api", alg: "ES256", now: clock.now, ...options });
  const jwksUri = `${issuer}/.well-known/jwks.json`;
  return Object.assign(provider, { kit, url, issuer, jwksUri, entry: { issuer, audience: "api", jwksUri } });
}

/** Holds the provider's answers back until the result is called. */
export function holdAnswers(provider) {
  const { promise, resolve } = Promise.withResolvers();
  provider.before = () => promise;
  return resolve;
}
