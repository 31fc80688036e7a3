import { parseJson } from "../../token/json.ts";

export interface Problem {
  code?: string;
  detail?: string;
}

/** Empty if the deployment could not be asked. */
export async function ask<Answer>(route: string, adminKey: string, body?: object): Promise<Partial<Answer> & Problem> {
  // The page may be served under a prefix. Joined to the origin, so that a path of "//host" names no host.
  const base = location.origin + location.pathname.replace(/\/$/, "");
  try {
    const response = await fetch(`${base}/${route}`, {
      method: body ? "POST" : "GET",
      headers: { "content-type": "application/json", ...(adminKey && { authorization: `Bearer ${adminKey}` }) },
      body: body && JSON.stringify(body),
    });
    return (parseJson(await response.text()) ?? {}) as Partial<Answer>;
  } catch {
    return {};
  }
}

export function describeProblem({ code, detail }: Problem): string {
  if (code === "not_found") return "This deployment has no admin key. Clear that field.";
  return code ? `${detail} (${code})` : "The deployment could not be asked.";
}
