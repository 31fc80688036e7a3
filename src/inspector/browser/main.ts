import type { Explanation } from "../../explain/token.ts";
import { getClaim } from "../../token/claim-path.ts";
import { showValue } from "../../token/display.ts";
import { parseJson } from "../../token/json.ts";
import { parseForDisplay, type ShownToken } from "../../token/parse.ts";
import { findPastedToken, type PastedToken } from "../../token/token-response.ts";
import { byId, showChecks, showLifetime, showMembers, showState } from "./view.ts";

type Answer = Partial<Explanation> & { code?: string; detail?: string };

const NO_VERDICT = /^(?:keys_unavailable|admin_key_invalid|not_found|config_invalid|internal_error|request_invalid)$/;

const tokenBox = byId<HTMLTextAreaElement>("token");
const adminBox = byId<HTMLInputElement>("admin");
const pathBox = byId<HTMLInputElement>("path");
const button = byId<HTMLButtonElement>("verify");
let pasted: PastedToken = { token: "" };
let token: ShownToken | undefined;
// An answer counts only if nothing was edited or asked since, or one token's verdict could show beside another.
let question = 0;

function showClaim(): void {
  const output = byId("result");
  output.className = "";
  try {
    output.textContent = token && pathBox.value ? showValue(getClaim(token.payload, pathBox.value)) : "";
  } catch (error) {
    output.className = "problem";
    output.textContent = (error as Error).message;
  }
}

function showDecoded(): void {
  question++;
  token = undefined;
  pasted = { token: tokenBox.value };
  button.disabled = tokenBox.value.trim() === "";
  showChecks(undefined);
  try {
    pasted = findPastedToken(tokenBox.value);
    token = parseForDisplay(pasted.token);
    showMembers("claims", token.payload, Date.now() / 1000);
    showMembers("header", token.header, Date.now() / 1000);
    showLifetime(token.payload, Date.now() / 1000);
    showState("decoded", "Anyone could have written this. Its signature has not been checked.");
  } catch (error) {
    if (button.disabled) showState("empty", "Paste one to see its header and claims.");
    else showState("unreadable", (error as Error).message);
  }
  byId("note").textContent = pasted.note ?? "";
  byId("decoded").hidden = !token;
  showClaim();
}

async function ask(adminKey: string): Promise<Answer> {
  // The page may be served under a prefix. Joined to the origin, so that a path of "//host" names no host.
  const base = location.origin + location.pathname.replace(/\/$/, "");
  const response = await fetch(`${base}/${adminKey ? "explain" : "verify"}`, {
    method: "POST",
    headers: { "content-type": "application/json", ...(adminKey && { authorization: `Bearer ${adminKey}` }) },
    body: JSON.stringify({ token: pasted.token }),
  });
  return (parseJson(await response.text()) ?? {}) as Answer;
}

async function verify(): Promise<void> {
  if (button.disabled) return;
  showDecoded();
  const mine = question;
  const answer = await ask(adminBox.value.trim()).catch((): Answer => ({}));
  if (mine !== question) return;
  if (answer.checks) showChecks(answer as Explanation);
  const { code, detail } = answer.checks?.find((check) => !check.ok) ?? answer;
  const time = new Date().toLocaleTimeString();
  if (answer.valid === true) showState("verified", `This deployment accepted it at ${time}, from ${answer.issuer}.`);
  else if (!code) showState("undecided", "The deployment could not be asked.");
  else if (code === "not_found") showState("undecided", "This deployment has no admin key. Clear that field.");
  else showState(NO_VERDICT.test(code) ? "undecided" : "refused", `${detail} (${code})`);
}

tokenBox.addEventListener("input", showDecoded);
pathBox.addEventListener("input", showClaim);
button.addEventListener("click", () => void verify());
byId("entry").addEventListener("keydown", ({ key, ctrlKey, metaKey, target }) => {
  if (key === "Enter" && (ctrlKey || metaKey || target === adminBox)) void verify();
});
setInterval(() => token && showLifetime(token.payload, Date.now() / 1000), 1000);
showDecoded();
