import Provider from "oidc-provider";
import { expect, test } from "vitest";
import { listenForTest, send } from "../../support/http.js";
import { onPlatforms } from "../../support/platforms.js";
import { keyPair } from "../../support/tokens.js";

const AUDIENCE = "https://api.test";

async function startOidcProvider() {
  const hits = [];
  const { url, server } = await listenForTest();
  const provider = new Provider(url, {
    jwks: { keys: [keyPair("RSA").privateJwk] },
    clients: [
      {
        client_id: "job",
        client_secret: "job-secret",
        grant_types: ["client_credentials"],
        redirect_uris: [],
        response_types: [],
      },
    ],
    ttl: { ClientCredentials: 600 },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: {
        enabled: true,
        defaultResource: () => AUDIENCE,
        getResourceServerInfo: () => ({ scope: "read", audience: AUDIENCE, accessTokenFormat: "jwt" }),
      },
    },
  });
  server.on("request", (request) => hits.push(request.url)).on("request", provider.callback());
  const { json } = await send(url, "/token", {
    body: "grant_type=client_credentials&scope=read",
    headers: { "content-type": "application/x-www-form-urlencoded", authorization: `Basic ${btoa("job:job-secret")}` },
  });
  hits.length = 0;
  return { url, hits, token: json.access_token };
}

onPlatforms((platform) => {
  test("a real provider's token verifies from issuer and audience alone, and then from the store", async () => {
    const { url, hits, token } = await startOidcProvider();
    const options = { env: { JOTGATE_ISSUER: url, JOTGATE_AUDIENCE: AUDIENCE }, realClock: true };
    const accepted = { valid: true, header: { typ: "at+jwt" }, payload: { client_id: "job", scope: "read" } };

    expect((await (await platform.deploy(undefined, options)).request("/verify", { token })).json).toMatchObject(
      accepted,
    );
    expect(hits).toEqual(["/.well-known/openid-configuration", "/jwks"]);

    expect((await (await platform.deploy(undefined, options)).request("/verify", { token })).json).toMatchObject(
      accepted,
    );
    expect(hits).toHaveLength(2);
  });
});
