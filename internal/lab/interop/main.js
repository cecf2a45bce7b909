// Serves the banks' providers and the clients on loopback, until standard input closes.
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { json } from "node:stream/consumers";

import { createBank, profiles } from "./bank.js";
import { createClients } from "./client.js";

const settings = JSON.parse(process.argv[2]);
const clients = await createClients(settings);
const banks = new Map(Object.keys(profiles).map((name) => [name, createBank(name, settings, clients.registrations(name))]));

async function serve(req, res) {
  const [, name, command] = req.url.split("/");
  try {
    if (name === "client") {
      res.end(JSON.stringify(await clients.run(command, await json(req))));
    } else {
      req.originalUrl = req.url;
      req.url = req.url.slice(name.length + 1);
      await banks.get(name)(req, res);
    }
  } catch (error) {
    res.writeHead(500).end(JSON.stringify({ error: error.error ?? error.message, stack: error.stack }));
  }
}

const tls = { cert: settings.certificate, key: settings.key, ca: settings.certificate, requestCert: true, rejectUnauthorized: false };
for (const [server, url] of [[http.createServer(serve), settings.url], [https.createServer(tls, serve), settings.mutualURL]]) {
  await once(server.listen(new URL(url).port, "127.0.0.1"), "listening");
}
console.log("ready");
process.stdin.on("end", () => process.exit()).resume();
