// The format "parquet" is built in. This empty plugin stays for the pipelines and the checkpoints that name it.
import { definePlugin } from "xmlsluice";

export default definePlugin({ name: "parquet" });
