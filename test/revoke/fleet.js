import { randomUUID } from "node:crypto";
import { form } from "../support/oidc.js";
import { ADMIN, createClock, ISSUER, NOW } from "../support/tokens.js";

export const LOGOUT = {
  aud: "app",
  exp: NOW + 120,
  events: { "http://schemas.openid.net/event/backchannel-logout": {} },
};

/** What a test does with one instance. */
export function asInstance(app) {
  const admin = (method) => async (json) => (await app.request("/revocations", { method, json, token: ADMIN })).json;
  const judge = async (token) => (await app.request("/verify", { token: await token })).json.code ?? "ok";
  return {
    ...app,
    revoke: admin("POST"),
    lift: admin("DELETE"),
    status: admin("GET"),
    judge,
    judgeAll: (...tokens) => Promise.all(tokens.map(judge)),
    logOut: async (token) => (await app.request("/backchannel-logout", form({ logout_token: await token }))).json,
    logged: async (wanted) => (await app.state()).logs.filter(({ event }) => event === wanted),
  };
}

/** `deploy` starts one more instance on the same log and clock, and `redeploy` one with a changed config. */
export async function startFleet(platform, config) {
  const [clock, log] = [createClock(), randomUUID()];
  const redeploy = async (change, options) => {
    const whole = { issuers: [ISSUER], adminKey: ADMIN, revocation: true, ...config, ...change };
    return asInstance(await platform.deploy(whole, { clock, log, ...options }));
  };
  const deploy = (options) => redeploy({}, options);
  return { clock, log, deploy, redeploy, app: await deploy() };
}
