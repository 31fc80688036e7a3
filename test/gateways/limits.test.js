import { expect, test } from "vitest";
import { codeBlocks } from "../support/docs.js";
import { send } from "../support/http.js";
import { useFolder } from "../support/process.js";
import { ISSUER } from "../support/tokens.js";
import { startBehind } from "./gateways.js";

const folder = useFolder();
const [inLocation, inServer] = codeBlocks("docs/limits.md", "nginx");
const WITH_LIMITS = {
  nginx: (config) => config.replace("location / {", (at) => `${inServer}\n${at}\n${inLocation}`),
  Caddy: (config) => config,
};

test.each(Object.keys(WITH_LIMITS))("%s passes a 429 on, and a client cannot choose its address", async (name) => {
  const config = {
    issuers: [ISSUER],
    routes: [{ path: "/limited", auth: "none", limit: { requests: 2, per: "31d" } }],
    cors: { origins: ["https://page.test"] },
  };
  const { url, origin } = await startBehind(folder, name, () => config, WITH_LIMITS[name]);
  const answers = [];
  for (const end of [1, 2, 3])
    answers.push(
      await send(url, "/limited", { headers: { "x-forwarded-for": `203.0.113.${end}`, origin: "https://page.test" } }),
    );
  expect([answers.map(({ status }) => status), origin.seen.length]).toEqual([[200, 200, 429], 2]);
  expect(answers[2].headers).toMatchObject({
    "retry-after": expect.stringMatching(/^\d+$/),
    "x-jotgate-error": "rate_limited",
    "access-control-allow-origin": "https://page.test",
  });
});
