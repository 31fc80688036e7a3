const LOSES = "That lifts revocations, and empties the key cache.";

function fieldIn(info: string, name: string): string | undefined {
  return new RegExp(`^${name}:(.*?)\\r?$`, "m").exec(info)?.[1];
}

export function isReplica(info: string): boolean {
  return fieldIn(info, "role") === "slave";
}

/** The ways in which a Redis with this answer to INFO can lose what it has acknowledged. */
export function risksIn(info: string): string[] {
  const [policy, appends] = [fieldIn(info, "maxmemory_policy"), fieldIn(info, "aof_enabled")];
  // The log has no time to live, so the volatile policies leave it alone.
  const evicts = policy?.startsWith("allkeys") && fieldIn(info, "maxmemory") !== "0";
  return [
    evicts && `This Redis evicts any key when it is full. ${LOSES} Set maxmemory-policy to noeviction.`,
    appends === "0" && `This Redis forgets its latest writes if it stops. ${LOSES} Set appendonly to yes.`,
    (!policy || !appends) &&
      "This Redis does not tell whether it can evict or forget. Allow its user INFO, or see to noeviction and appendonly yourself.",
  ].filter((risk) => typeof risk === "string");
}
