import { afterAll } from "vitest";
import { cleanUp } from "./support";

afterAll(cleanUp);
