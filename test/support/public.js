import { listenForTest } from "./http.js";

/** A URL for real clients, at which `site.app` answers on any platform. */
export async function startPublicSite() {
  const site = await listenForTest(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    const { "transfer-encoding": _, ...given } = request.headers;
    const answer = await site.app.request(request.url, {
      method: request.method,
      headers: given,
      body: body.length > 0 ? body : undefined,
    });
    const { "transfer-encoding": __, ...headers } = answer.headers;
    response.writeHead(answer.status, headers).end(answer.body);
  });
  return site;
}
