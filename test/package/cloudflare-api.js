import { listenForTest } from "../support/http.js";

const ACCOUNT = "0".repeat(32);
const ZONE = { id: "1".repeat(32), name: "www.example" };

/** What a new account answers, by the request. Anything else gets an empty result. */
const RESULTS = [
  [/^GET .*\/(?:scripts|namespaces|routes|secrets)$/, []],
  [/^POST .*\/kv\/namespaces$/, { id: "2".repeat(32) }],
  [/^GET .*\/deployments$/, { deployments: [] }],
  [/^GET .*\/subdomain$/, { subdomain: "account", enabled: false }],
  [/^GET \/workers\/workers\//, { subdomain: { enabled: false } }],
  [/^GET \/zones$/, [ZONE]],
  [/^POST .*\/domains\/changeset$/, { added: [], removed: [], updated: [], conflicting: [] }],
];

/** Stands in for Cloudflare's API, and judges nothing. `calls` has the body of each request, by its method and path. */
export async function startCloudflareApi() {
  const calls = new Map();
  const { url } = await listenForTest(async (request, response) => {
    const call = `${request.method} ${request.url.split("?")[0].replace(`/accounts/${ACCOUNT}`, "")}`;
    calls.set(call, String(Buffer.concat(await request.toArray())));
    const isNew = /^GET .*\/(?:services\/[\w-]+|settings)$/.test(call);
    const [, result = {}] = RESULTS.find(([pattern]) => pattern.test(call)) ?? [];
    const answer = isNew ? { success: false, errors: [{ code: 10007 }] } : { success: true, errors: [], result };
    response.writeHead(isNew ? 404 : 200, { "content-type": "application/json" }).end(JSON.stringify(answer));
  });
  return {
    calls,
    env: { CLOUDFLARE_API_BASE_URL: url, CLOUDFLARE_ACCOUNT_ID: ACCOUNT, CLOUDFLARE_API_TOKEN: "local" },
  };
}
