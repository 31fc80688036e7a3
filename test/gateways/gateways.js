import { writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { codeBlocks } from "../support/docs.js";
import { freePort, send, startOrigin } from "../support/http.js";
import { eventually, startProcess } from "../support/process.js";
import { startServe } from "../support/serve.js";

/** Only ports and the upload limit change, and what surrounds the docs' block keeps the server on loopback and in the test's folder. */
export const gatewaysIn = (folder) => ({
  nginx(withPorts) {
    const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
      .map((name) => `${name}_temp_path ${folder}/${name};`)
      .join("");
    const server = withPorts(codeBlocks("docs/gateways.md", "nginx")[0])
      .replace("listen ", "listen 127.0.0.1:")
      .replace("location / {", "location / { client_max_body_size 10m;");
    writeFileSync(
      join(folder, "nginx.conf"),
      `daemon off; user ${userInfo().username}; pid ${folder}/pid; events {} http { access_log off; ${paths} ${server} }`,
    );
    return startProcess("nginx", ["-e", "stderr", "-c", join(folder, "nginx.conf")], {
      env: { PATH: `${process.env.PATH}:/usr/sbin` },
    });
  },
  Caddy(withPorts) {
    const site = withPorts(codeBlocks("docs/gateways.md", "caddyfile")[0]).replace("{\n", "{\n\tbind 127.0.0.1\n");
    writeFileSync(join(folder, "Caddyfile"), `{\n\tadmin off\n\tauto_https off\n}\n${site}`);
    return startProcess("caddy", ["run", "--config", join(folder, "Caddyfile")], {
      env: { HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder },
    });
  },
});

/** A gateway with the documented config after `change`, before a real `jotgate serve` and an origin, until the test ends. */
export async function startBehind(folder, name, configFor, change) {
  const [origin, port] = await Promise.all([startOrigin(), freePort()]);
  const url = `http://127.0.0.1:${port}`;
  const jotgate = await startServe(folder, configFor(url));
  const ports = { 8080: port, 8787: new URL(jotgate.url).port, 9000: origin.port };
  const gateway = gatewaysIn(folder)[name]((text) =>
    change(text).replace(/\b(8080|8787|9000)\b/g, (usual) => ports[usual]),
  );
  onTestFinished(() => Promise.all([gateway.stop(), jotgate.stop(), origin.close()]));
  await eventually(() => send(url, "/").catch(() => Promise.reject(new Error(gateway.output))));
  return { url, origin, jotgate };
}
