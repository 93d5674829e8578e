// usage: duckdb DATABASE SQL. Runs the statements on two threads.
import { DuckDBInstance } from "@duckdb/node-api";

const instance = await DuckDBInstance.create(process.argv[2], { threads: "2" });
const connection = await instance.connect();
for (const row of (await connection.runAndReadAll(process.argv[3])).getRowsJson()) console.log(row.join("\t"));
connection.closeSync();
instance.closeSync();
