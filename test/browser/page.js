import { sign } from "jotgate";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { bundleWorker, startWorkerd } from "../../scripts/workerd.ts";
import { keyPair } from "../support/tokens.js";
import { launchChromium } from "./chromium.js";

const { pem, jwk } = keyPair("P-256");
export const MARKUP = "<img src=x onerror=alert(1)></script>";
const keys = {
  keys: [
    { ...jwk, kid: "2026-12" },
    { ...keyPair("P-384").jwk, kid: MARKUP },
  ],
};
const config = {
  issuers: [
    { issuer: "https://idp.example/", audience: "api", keys },
    { issuer: "https://other.example/", audience: "api" },
  ],
  routes: [
    { path: "/public/*", auth: "none" },
    { path: "/admin/*", claims: { ".roles": "admin" } },
  ],
  adminKey: "admin",
};
export const seconds = Math.floor(Date.now() / 1000);
export const mint = (claims) =>
  sign(
    {
      iss: "https://idp.example/",
      sub: "alice",
      aud: "api",
      iat: seconds - 1200,
      exp: seconds + 2400,
      roles: ["admin", "billing"],
      ...claims,
    },
    { key: pem, kid: "2026-12" },
  );

/** Gives a function that opens the inspector of a real Worker in Chromium. */
export function useInspector() {
  let browser;
  let worker;
  beforeAll(async () => {
    worker = await startWorkerd(bundleWorker("deploy/worker.ts"), {
      bindings: { JOTGATE_CONFIG: JSON.stringify(config) },
    });
    browser = await launchChromium();
  });
  afterAll(() => Promise.all([browser.close(), worker.miniflare.dispose()]));

  return async function open(options) {
    const page = await browser.newPage({ viewport: { width: 1200, height: 900 }, ...options });
    onTestFinished(() => page.close());
    const requests = [];
    const errors = [];
    page.on("request", (request) => requests.push(request.url().replace(worker.url, "")));
    page.on("pageerror", (error) => errors.push(error.message));
    page.on("console", (message) => /Content Security|Trusted/.test(message.text()) && errors.push(message.text()));
    await page.goto(worker.url);
    const verify = async () => {
      await page.click("#verify");
      await page.waitForSelector('#verdict:not([data-state="decoded"])');
      return page.getByRole("status").first().innerText();
    };
    return {
      url: worker.url,
      page,
      requests,
      errors,
      verify,
      state: () => page.getAttribute("#verdict", "data-state"),
    };
  };
}
