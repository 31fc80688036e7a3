import type { Explanation } from "../../explain/token.ts";
import { getClaim } from "../../token/claim-path.ts";
import { showValue } from "../../token/display.ts";
import { parseForDisplay, type ShownToken } from "../../token/parse.ts";
import { findPastedToken, type PastedToken } from "../../token/token-response.ts";
import { indentedJson, showJson, showLifetime, showMembers, showParts } from "./claims-view.ts";
import { copyOnClick } from "./copy.ts";
import { ask, describeProblem } from "./deployment.ts";
import { byId, field, Latest } from "./dom.ts";
import { checkLocally } from "./local-check.ts";
import { clearRoute, showHealth, tryRoute } from "./operator.ts";
import { makeSample } from "./sample.ts";
import { showChecks, showState } from "./verdict-view.ts";

const NO_VERDICT = /_unavailable$|^(?:admin_key_invalid|not_found|config_invalid|internal_error|request_invalid)$/;

const [tokenBox, adminBox, pathBox] = [field("token"), field("admin"), field("path")];
const button = byId<HTMLButtonElement>("verify");
const verdicts = new Latest();
let pasted: PastedToken = { token: "" };
let token: ShownToken | undefined;
let picked: unknown;

function showClaim(): void {
  const output = byId("result");
  output.className = "";
  picked = undefined;
  try {
    if (token && pathBox.value) picked = getClaim(token.payload, pathBox.value);
    output.textContent = picked === undefined ? "" : showValue(picked);
  } catch (error) {
    output.className = "problem";
    output.textContent = (error as Error).message;
  }
  byId("result-actions").hidden = picked === undefined;
}

/** Takes the last verdict away, and gives the test of whether a new one may still be shown. */
function showUnverified(): () => boolean {
  token = undefined;
  pasted = { token: tokenBox.value.trim() };
  button.disabled = pasted.token === "";
  showChecks(undefined);
  try {
    pasted = findPastedToken(tokenBox.value);
    token = parseForDisplay(pasted.token);
    showMembers("claims", token.payload, Date.now() / 1000);
    showMembers("header", token.header, Date.now() / 1000);
    showJson(token.payload);
    showLifetime(token.payload, Date.now() / 1000);
    showState("decoded", "Anyone could have written this. This deployment has not checked it.");
  } catch (error) {
    if (button.disabled) showState("empty", "Paste one to see its header and claims.");
    else showState("unreadable", (error as Error).message);
  }
  showParts(tokenBox.value, pasted.token);
  byId("note").textContent = pasted.note ?? "";
  byId("decoded").hidden = !token;
  showClaim();
  return verdicts.next();
}

function tokenChanged(): void {
  showUnverified();
  clearRoute();
  void checkLocally(pasted.token);
}

async function verify(): Promise<void> {
  if (button.disabled) return;
  const isLatest = showUnverified();
  const adminKey = adminBox.value.trim();
  const answer = await ask<Explanation>(adminKey ? "explain" : "verify", adminKey, { token: pasted.token });
  if (!isLatest()) return;
  if (answer.checks) showChecks(answer as Explanation);
  const problem = answer.checks?.find((check) => !check.ok) ?? answer;
  const time = new Date().toLocaleTimeString();
  if (answer.valid === true)
    showState("verified", `It was accepted at ${time}, from ${answer.issuer}. No route's rules were applied.`);
  else showState(!problem.code || NO_VERDICT.test(problem.code) ? "undecided" : "refused", describeProblem(problem));
}

async function useSample(): Promise<void> {
  if (!crypto.subtle)
    return byId("note").replaceChildren("A browser can sign a sample only on https pages and on localhost.");
  const sample = await makeSample();
  tokenBox.value = sample.token;
  field("key").value = sample.secret;
  field("key-kind").value = "utf8";
  tokenChanged();
}

function toggleJson(): void {
  const isJson = byId("json").hidden === true;
  byId("json").hidden = !isJson;
  byId("claims").hidden = isJson;
  byId("as-json").ariaPressed = String(isJson);
}

const CLICKS = {
  verify,
  sample: useSample,
  "as-json": toggleJson,
  try: () => tryRoute(pasted.token),
  health: showHealth,
};
for (const [id, act] of Object.entries(CLICKS)) byId(id).addEventListener("click", () => void act());
copyOnClick("copy-token", () => pasted.token);
copyOnClick("copy-claims", () => indentedJson(token?.payload));
copyOnClick("copy-header", () => indentedJson(token?.header));
copyOnClick("copy-path", () => pathBox.value);
copyOnClick("copy-result", () => (typeof picked === "string" ? picked : indentedJson(picked)));
tokenBox.addEventListener("input", tokenChanged);
pathBox.addEventListener("input", showClaim);
byId("local").addEventListener("input", () => void checkLocally(pasted.token));
byId("operator").addEventListener("input", clearRoute);
byId("decoded").addEventListener("click", ({ target }) => {
  pathBox.value = (target as HTMLElement).dataset.path ?? pathBox.value;
  showClaim();
});
byId("entry").addEventListener("keydown", ({ key, ctrlKey, metaKey, target }) => {
  if (key === "Enter" && (ctrlKey || metaKey || target === adminBox)) void verify();
});
byId("operator").addEventListener("keydown", ({ key, target }) => {
  if (key === "Enter" && target instanceof HTMLInputElement) void tryRoute(pasted.token);
});
setInterval(() => token && showLifetime(token.payload, Date.now() / 1000), 1000);
tokenChanged();
