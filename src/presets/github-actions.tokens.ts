import type { Recogniser } from "./other-token.ts";

export const githubActions: Recogniser = ({ text, claims }, entries) => {
  if (entries.length === 0) return undefined;
  const send = "Send the workflow's OIDC token: grant id-token: write, and call getIDToken with your audience.";
  if (/^(?:gh[pousr]|github_pat)_/.test(text)) return `This token is for GitHub's own API. ${send}`;
  const isRunners = typeof claims.scp === "string" && claims.scp.includes("Actions.");
  return isRunners ? `This is the runner's own token, with which an OIDC token is asked for. ${send}` : undefined;
};
