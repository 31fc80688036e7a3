import { generateKeyPairSync, randomUUID } from "node:crypto";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import Provider, { type ClientMetadata } from "oidc-provider";
import { listenOn } from "./demo-issuer.ts";

export interface DemoProvider {
  issuer: string;
  client: { clientId: string; clientSecret: string; scopes: string[] };
  server: Server;
}

const LIFETIMES = ["AccessToken", "Grant", "IdToken", "Interaction", "Session"];

function pageWith(title: string, content: string): string {
  return `<!doctype html><html lang="en"><meta charset="utf-8"><title>Demo provider</title><h1>${title}</h1>${content}</html>`;
}

/** Signs in whoever is picked, with no password. */
async function interact(
  provider: Provider,
  users: string[],
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const { session } = await provider.interactionDetails(request, response);
  const accountId = new URLSearchParams(await text(request)).get("user");
  if (!accountId) {
    const buttons = users.map((user) => `<button name="user" value="${user}">${user}</button>`);
    response
      .setHeader("content-type", "text/html")
      .end(pageWith("Who are you?", `<form method="post">${buttons.join(" ")}</form>`));
    return;
  }
  const grant = new provider.Grant({ accountId, clientId: "app" });
  grant.addOIDCScope("openid email");
  const consent = session?.accountId === accountId ? {} : { consent: { grantId: await grant.save() } };
  await provider.interactionFinished(request, response, { login: { accountId }, ...consent });
}

/** A real oidc-provider on loopback, for the app at `appUrl`. Its keys live and die with this process. */
export async function startDemoProvider(
  appUrl: string,
  claimsByUser: Record<string, object>,
  registration?: Partial<ClientMetadata>,
): Promise<DemoProvider> {
  const server = createServer({ maxHeaderSize: 64 * 1024 });
  const issuer = `http://127.0.0.1:${await listenOn(server, 0)}`;
  const client = { clientId: "app", clientSecret: randomUUID(), scopes: ["email"] };
  const addresses = { redirect_uris: [`${appUrl}/.jotgate/callback`], post_logout_redirect_uris: [`${appUrl}/`] };
  const confirm = '<button form="op.logoutForm" name="logout" value="yes">Sign out</button>';
  const provider = new Provider(issuer, {
    clients: [{ client_id: client.clientId, client_secret: client.clientSecret, ...addresses, ...registration }],
    jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
    cookies: { keys: [randomUUID()] },
    ttl: Object.fromEntries(LIFETIMES.map((name) => [name, 3600])),
    claims: { openid: ["sub"], email: ["email", "roles", "groups"] },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...claimsByUser[sub] }) }),
    // Its own dispatcher refuses loopback, where the back-channel logout goes.
    fetch: (address, init) => fetch(address, { ...init, dispatcher: undefined } as RequestInit),
    // Its own pages load fonts from elsewhere.
    renderError: (context) => void Object.assign(context, { body: pageWith("The demo provider refused", "") }),
    features: {
      devInteractions: { enabled: false },
      backchannelLogout: { enabled: true },
      rpInitiatedLogout: {
        logoutSource: (context, form) =>
          void Object.assign(context, { body: pageWith("Sign out here too?", form + confirm) }),
        postLogoutSuccessSource: (context) => void Object.assign(context, { body: pageWith("Signed out", "") }),
      },
    },
  });
  const answer = provider.callback();
  server.on("request", (request, response) => {
    if (!request.url?.startsWith("/interaction/")) return void answer(request, response);
    interact(provider, Object.keys(claimsByUser), request, response).catch(() =>
      response.writeHead(400, { "content-type": "text/html" }).end(pageWith("This sign-in is over", "")),
    );
  });
  return { issuer, client, server };
}
