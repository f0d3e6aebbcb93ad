// A control centre on node-opcua. It takes commands as ../commands.py describes. In the folder
// that follows the port it finds its certificate and key, and the one client certificate to trust.
const fs = require("node:fs");
const path = require("node:path");
const readline = require("node:readline");
const { OPCUACertificateManager } = require("node-opcua-certificate-manager");
const { OPCUAServer } = require("node-opcua-server");
const { StatusCodes } = require("node-opcua-status-code");

async function main(port, folder) {
  const store = (name) => new OPCUACertificateManager({ rootFolder: path.join(folder, name) });
  const clients = store("clients");
  await clients.initialize();
  await clients.trustCertificate(fs.readFileSync(path.join(folder, "bridge.der")));
  const server = new OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    serverInfo: { applicationUri: "urn:test:server" },
    certificateFile: path.join(folder, "server.pem"),
    privateKeyFile: path.join(folder, "server.key"),
    serverCertificateManager: clients,
    userCertificateManager: store("users"),
    securityPolicies: ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map(
      (name) => `http://opcfoundation.org/UA/SecurityPolicy#${name}`,
    ),
    allowAnonymous: false,
    userManager: { isValidUser: (name, password) => name === "gridsight" && password === "s3cret" },
  });
  await server.initialize();

  const namespace = server.engine.addressSpace.registerNamespace("urn:scada");
  const nodes = {};
  const update = (name, condition) => {
    const dataType = name === "CB" ? "Int32" : "Double";
    nodes[name] ??= namespace.addVariable({ nodeId: `s=${name}`, browseName: name, dataType });
    const value = name !== "CB" ? 1.5 : condition === "open" ? 1 : 2;
    const code = condition === "invalid" ? StatusCodes.BadSensorFailure : StatusCodes.Good;
    nodes[name].setValueFromSource({ dataType, value }, code);
  };
  for (const name of ["P12", "P23", "P34", "CB"]) update(name, "good");
  await server.start();

  console.log("done");
  for await (const line of readline.createInterface({ input: process.stdin })) {
    update(...line.split(" "));
    console.log("done");
  }
  process.exit(0);
}

main(...process.argv.slice(2));
