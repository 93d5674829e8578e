//! usage: quick-xml-csv FILE RECORD FIELD... Writes a row of CSV for each child of the root with that name, or with any
//! for "*". A field is "@name" or a path of elements. Only the values that are written are unescaped.
use quick_xml::{escape::unescape, events::Event, Reader};
use std::io::{self, BufReader, BufWriter, Write};
use std::{env, fs::File, str};

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn add(cell: &mut Option<String>, raw: &[u8]) -> Outcome {
    cell.get_or_insert_with(String::new).push_str(&unescape(str::from_utf8(raw)?)?);
    Ok(())
}

fn write_row(out: &mut impl Write, cells: &mut [Option<String>]) -> Outcome {
    for (i, cell) in cells.iter_mut().enumerate() {
        if i > 0 {
            out.write_all(b",")?;
        }
        match cell.take() {
            Some(text) if text.is_empty() || text.bytes().any(|byte| matches!(byte, b'"' | b',' | b'\r' | b'\n')) => {
                write!(out, "\"{}\"", text.replace('"', "\"\""))?
            }
            Some(text) => out.write_all(text.as_bytes())?,
            None => {}
        }
    }
    Ok(out.write_all(b"\r\n")?)
}

fn main() -> Outcome {
    let args: Vec<String> = env::args().collect();
    let paths: Vec<Vec<&[u8]>> = args[3..].iter().map(|field| field.split('/').map(str::as_bytes).collect()).collect();
    let mut reader = Reader::from_reader(BufReader::with_capacity(1 << 16, File::open(&args[1])?));
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let mut cells: Vec<Option<String>> = (0..paths.len()).map(|i| Some(format!("f{i}"))).collect();
    write_row(&mut out, &mut cells)?;
    // For each field, how many of its steps the open elements have matched.
    let mut matched = vec![0; paths.len()];
    let (mut buffer, mut depth, mut in_record) = (Vec::new(), 0, false);
    loop {
        let event = reader.read_event_into(&mut buffer)?;
        match &event {
            Event::Start(tag) | Event::Empty(tag) => {
                depth += 1;
                if depth == 2 {
                    in_record = args[2] == "*" || tag.name().as_ref() == args[2].as_bytes();
                    for attribute in tag.attributes().with_checks(false).filter(|_| in_record) {
                        let attribute = attribute?;
                        if let Some(i) = paths.iter().position(|path| path[0].strip_prefix(b"@") == Some(attribute.key.as_ref())) {
                            add(&mut cells[i], &attribute.value)?;
                        }
                    }
                }
                for (i, path) in paths.iter().enumerate().filter(|_| in_record) {
                    if depth == matched[i] + 3 && path.get(matched[i]) == Some(&tag.name().as_ref()) {
                        matched[i] += 1;
                        if matched[i] == path.len() {
                            add(&mut cells[i], b"")?;
                        }
                    }
                }
            }
            Event::Text(text) => {
                for i in (0..paths.len()).filter(|&i| matched[i] == paths[i].len()) {
                    add(&mut cells[i], text)?;
                }
            }
            Event::Eof => return Ok(out.flush()?),
            _ => {}
        }
        if matches!(event, Event::End(_) | Event::Empty(_)) {
            depth -= 1;
            for steps in matched.iter_mut() {
                *steps = (*steps).min(depth.max(2) - 2);
            }
            if depth == 1 && in_record {
                write_row(&mut out, &mut cells)?;
                in_record = false;
            }
        }
        buffer.clear();
    }
}
