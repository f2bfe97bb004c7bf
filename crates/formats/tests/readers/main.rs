//! Files as people save them read like clean ones, and faults are named with their lines.

mod joins;
mod molecules;

use std::io::{Cursor, Write};

use cholqr_formats::{Matrix, Output, ReadError, ReadOptions, Reader, Table, write_npy_header};
use cholqr_kernel::Features;
use cholqr_kernel::graph::atom_environments;

fn read_with(
    name: &str,
    bytes: impl Into<Vec<u8>>,
    options: &ReadOptions,
) -> Result<Table, ReadError> {
    Reader::new(name, Cursor::new(bytes.into()), options)?.read_all()
}

fn read(name: &str, bytes: impl Into<Vec<u8>>) -> Table {
    read_with(name, bytes, &ReadOptions::default()).unwrap()
}

fn texts(table: &Table, name: &str) -> Vec<String> {
    (0..table.rows())
        .map(|row| table.text(row, table.require(name).unwrap()).into_owned())
        .collect()
}

fn numbers(table: &Table, name: &str) -> Vec<Option<f64>> {
    (0..table.rows()).map(|row| table.number(row, table.require(name).unwrap()).unwrap()).collect()
}

fn gzip(text: &str) -> Vec<u8> {
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(text.as_bytes()).unwrap();
    zipped.finish().unwrap()
}

const CLEAN: &str = "id,x,y\ncafé,1.5,-2\nb,1250.25,0.5\nc,3,\n";

#[test]
fn saved_variants_of_a_table_read_alike() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let variants: Vec<Vec<u8>> = vec![
        CLEAN.into(),
        format!("\u{FEFF}{CLEAN}").into(),
        gzip(CLEAN),
        [gzip(&CLEAN[..12]), gzip(&CLEAN[12..])].concat(),
        utf16(&format!("\u{FEFF}{}", CLEAN.replace(',', "\t").replace('\n', "\r\n")), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        b"id,x,y\ncaf\xE9,1.5,-2\nb,1250.25,0.5\nc,3,\n".into(),
        "id,x,y\rcafe\u{301},1.5,\u{2212}2\r\nb,\"1,250.25\",5E-1\n\nc,3,NA".into(),
        "ID;X;Y\ncafé;1,5;-2\nb;1.250,25;0,5\nc;3;\n;;\n".into(),
        "sep=|\nid|x|y\ncafé|1.5|-2\nb|1250.25|0.5\nc|3|\n".into(),
        "Results,,\n,,\n# made by a robot\nid, x, y,\n\"café\", \"1.5\", -2,\nb, 1250.25, 0.5,\nc, 3,,\n".into(),
        "Exported,today\nBy,me\n\ny,x,id\n-2,1.5,café\n0.5,1250.25,b\n,3,c\n".into(),
        ",id,x,y\n0,café,1.5,-2\n1,b,1250.25,0.5\n2,c,3,\n".into(),
        "#id\tx\ty\ncafé\t1.5\t-2\nb\t1250.25\t0.5\nc\t3\n".into(),
        "\"id\" \"x\" \"y\"\n\"1\" \"café\"  1.5 -2\n\"2\" \"b\" 1250.25 0.5\n\"3\" \"c\" 3 NA\n".into(),
    ];
    for (at, bytes) in variants.into_iter().enumerate() {
        let table = read("data.txt", bytes);
        assert_eq!(texts(&table, "id"), ["café", "b", "c"], "variant {at}");
        assert_eq!(numbers(&table, "x"), [Some(1.5), Some(1250.25), Some(3.0)], "variant {at}");
        assert_eq!(numbers(&table, "y"), [Some(-2.0), Some(0.5), None], "variant {at}");
        assert!((0..3).all(|row| table.check_row(row).is_ok()), "variant {at}");
    }
}

#[test]
fn a_stray_byte_or_a_no_break_space_spoils_no_text() {
    assert_eq!(
        texts(&read("a.csv", ["id,y\ncafé\u{A0}".as_bytes(), b"\xEB,1\n"].concat()), "id"),
        ["café ë"]
    );
    assert_eq!(
        numbers(&read("a.jsonl", "[\n// note\n{\"y\": 1},\n{\"y\": 2}]\n"), "y"),
        [Some(1.0), Some(2.0)]
    );
}

#[test]
fn a_table_without_names_loses_no_row() {
    for text in ["1 2.5\n3 4\n", "M,2.5\nF,4\n", "# made by a robot today\n1,2.5\n3,4\n"] {
        assert_eq!(numbers(&read("data.txt", text), "column2"), [Some(2.5), Some(4.0)], "{text}");
    }
    assert_eq!(numbers(&read("frame.csv", "0,1,2\n5,6,7\n"), "1"), [Some(6.0)]);
    assert_eq!(texts(&read("one.csv", "smiles\nCCO ethanol\nC methane\n"), "smiles").len(), 2);
}

#[test]
fn ambiguous_files_name_the_flag_that_settles_them() {
    let mut options = ReadOptions::default();
    let (commas, cyrillic) = ("x\ty\n1,234\t5\n", b"id,y\n\xE4\xEE\xEC,1\n");
    assert!(read_with("a.tsv", commas, &options).unwrap_err().to_string().contains("--decimal"));
    assert!(
        read_with("a.csv", *cyrillic, &options).unwrap_err().to_string().contains("--encoding")
    );
    (options.decimal, options.encoding) = (Some('.'), Some("windows-1251".into()));
    assert_eq!(numbers(&read_with("a.tsv", commas, &options).unwrap(), "x"), [Some(1234.0)]);
    assert_eq!(texts(&read_with("a.csv", *cyrillic, &options).unwrap(), "id"), ["дом"]);
}

#[test]
fn faults_have_their_lines() {
    let table =
        read("a.csv", "id,x,y\n\n\"two\nlines\",1,2\nb,oops,3\nc,1,2,3\nd,4,5\ne,5,6\nTotal,9,9\n");
    assert_eq!(
        table.number(1, 1).unwrap_err().summary(),
        "a.csv: line 5: column \"x\": \"oops\": not a finite number"
    );
    assert_eq!([2, 5].map(|row| table.check_row(row).unwrap_err().line()), [Some(6), Some(9)]);
    assert!(table.require("idd").unwrap_err().to_string().contains("did you mean \"id\"?"));
    assert!(
        read("a.csv", "x,x,y\n1,2,3\n")
            .require("x")
            .unwrap_err()
            .to_string()
            .contains("both called")
    );
    let open = read_with("a.csv", "id,y\na,1\n\"b,2\nc,3\n", &ReadOptions::default());
    assert_eq!(open.unwrap_err().line(), Some(3));
    let zipped = gzip(&CLEAN.repeat(500));
    assert!(read_with("a.csv.gz", &zipped[..zipped.len() - 9], &ReadOptions::default()).is_err());
}

#[test]
fn batches_add_up_to_the_whole() {
    let text: String =
        ["x,y\n".into()].into_iter().chain((0..2500).map(|i| format!("{i},1\n"))).collect();
    let mut reader = Reader::new("a.csv", Cursor::new(text), &ReadOptions::default()).unwrap();
    for (first, rows) in [(0, 1200), (1200, 1200), (2400, 100)] {
        let batch = reader.read(1200).unwrap();
        assert_eq!(
            (batch.first_row(), batch.rows(), batch.number(0, 0).unwrap()),
            (first, rows, Some(first as f64))
        );
    }
    assert_eq!(reader.read(1200).unwrap().rows(), 0);
}

fn molfile(atoms: &[&str], bonds: &[(usize, usize, usize)], properties: &str) -> String {
    let atoms: Vec<String> =
        atoms.iter().map(|rest| format!("    0.0000    0.0000    0.0000 {rest}\n")).collect();
    let bonds: Vec<String> =
        bonds.iter().map(|(a, b, order)| format!("{a:3}{b:3}{order:3}  0\n")).collect();
    let counts = format!("{:3}{:3}  0  0  0  0            999 V2000", atoms.len(), bonds.len());
    format!(
        "title\n  editor\n\n{counts}\n{}{}{properties}M  END\n> <Y>\n1.5\n\n$$$$\n",
        atoms.concat(),
        bonds.concat()
    )
}

#[test]
fn fasta_has_ids_sequences_and_pairs() {
    let table =
        read("any", ";comment\n>a|y=1.5 some protein\r\nmk-L\nV*\n\n>sp|P1|b Y=-2\nACD\n>c\n");
    assert_eq!(texts(&table, "id"), ["a", "sp|P1|b", "c"]);
    assert_eq!(numbers(&table, "y"), [Some(1.5), Some(-2.0), None]);
    let column = table.require("sequence").unwrap();
    assert_eq!(table.sequence(0, column).unwrap().symbols(), b"MK-LV");
    assert_eq!(table.sequence(2, column).unwrap_err().line(), Some(8));
}

#[test]
fn json_lines_and_tu_folders_give_the_same_graphs() {
    let lines = r#"{"nodes": [0, 1, 0], "edges": [[0, 1, 2], [2, 1, 3]], "y": 0.5}
{"nodes": [{"id": "p", "label": "1"}, {"id": "q", "label": 1.0}], "links": [{"source": "q", "target": "p", "label": 2}], "y": NaN}
{"nodes": 2, "edges": [[0, 2]]}
{"nodes": 2"#;
    let (json, folder) = (read("any", lines), tempfile::tempdir().unwrap());
    let parts = [
        ("A", "1, 2\n2, 1\n2, 3\n4, 5\n"),
        ("graph_indicator", "1\n1\n1\n2\n2\n"),
        ("node_labels", "0\n1\n0\n1\n1\n"),
        ("edge_labels", "2\n2\n3\n2\n"),
        ("graph_attributes", "0.5\n7\n"),
    ];
    parts.iter().for_each(|(name, text)| {
        std::fs::write(folder.path().join(format!("X_{name}.txt")), text).unwrap()
    });
    let tu = Reader::open(folder.path(), &ReadOptions::default()).unwrap().read_all().unwrap();
    (0..2).for_each(|row| assert_eq!(json.graph(row, 0, false), tu.graph(row, 1, false)));
    assert_eq!(
        (numbers(&tu, "attribute"), numbers(&json, "y")),
        (vec![Some(0.5), Some(7.0)], vec![Some(0.5), None, None, None])
    );
    assert_eq!(
        (json.graph(2, 0, false).unwrap_err().line(), json.check_row(3).unwrap_err().line()),
        (Some(3), Some(4))
    );
    std::fs::write(folder.path().join("X_A.txt"), "1, 2\n3, 4\n2, 3\n4, 5\n").unwrap();
    assert!(
        Reader::open(folder.path(), &ReadOptions::default())
            .err()
            .unwrap()
            .to_string()
            .contains("line 2")
    );
}

#[test]
fn svmlight_rows_are_sparse_vectors() {
    let table = read("any", "1.5 qid:2 7:2 3:0.5 # first\n-1\n2 3:1 3:2\n");
    assert_eq!(table.sparse(0, 0).unwrap().entries(), [(3, 0.5), (7, 2.0)]);
    assert_eq!((numbers(&table, "target")[1], &texts(&table, "id")[0][..]), (Some(-1.0), "first"));
    assert_eq!(table.check_row(2).unwrap_err().line(), Some(3));
}

#[test]
fn arrays_read_in_either_order_and_any_type() {
    let mut doubles = Vec::new();
    write_npy_header(&mut doubles, (2, 2)).unwrap();
    let header =
        String::from_utf8_lossy(&doubles[10..]).replace("<f8", ">i2").replace("False", "True ");
    let shorts = [&doubles[..10], header.as_bytes(), &[0, 1, 0, 3, 0, 2, 0, 4]].concat();
    doubles.extend([1.0f64, 2.0, 3.0, 4.0].iter().flat_map(|value| value.to_le_bytes()));
    let folder = tempfile::tempdir().unwrap();
    for bytes in [&doubles, &shorts] {
        assert_eq!(numbers(&read("any", bytes.clone()), "column2"), [Some(2.0), Some(4.0)]);
        std::fs::write(folder.path().join("a.npy"), bytes).unwrap();
        assert_eq!(Matrix::open(folder.path().join("a.npy")).unwrap().get(1, 0), 3.0);
    }
    assert!(
        read_with("any", &doubles[..150], &ReadOptions::default())
            .unwrap_err()
            .to_string()
            .contains("cut short")
    );
}

#[test]
fn an_output_replaces_a_file_only_when_finished() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    std::fs::write(&path, "old").unwrap();
    for (finished, want) in [(false, "old"), (true, "new")] {
        let mut output = Output::create(&path).unwrap();
        output.write_all(b"new").unwrap();
        if finished {
            output.finish().unwrap()
        } else {
            drop(output)
        }
        assert_eq!(
            (
                std::fs::read_to_string(&path).unwrap().as_str(),
                folder.path().read_dir().unwrap().count()
            ),
            (want, 1)
        );
    }
}

#[test]
fn records_with_no_fields_can_be_transposed() {
    let mut options = ReadOptions::default();
    options.transpose = true;
    let table =
        Reader::new("empty.jsonl", "{}\n{}\n".as_bytes(), &options).unwrap().read_all().unwrap();
    assert_eq!((table.rows(), table.width()), (0, 3));
}

#[test]
fn half_precision_arrays_are_read() {
    let mut bytes = Vec::new();
    write_npy_header(&mut bytes, (3, 1)).unwrap();
    let at = bytes.iter().position(|&byte| byte == b'8').unwrap();
    bytes[at] = b'2';
    bytes.extend([0x3C00u16, 0xC100, 0x0001].into_iter().flat_map(u16::to_le_bytes));
    assert_eq!(numbers(&read("a.npy", bytes), "column1"), [1.0, -2.5, 2f64.powi(-24)].map(Some));
}

#[test]
fn nodes_whose_labels_go_by_another_name_are_noted() {
    let table = read("a.jsonl", r#"{"nodes": [{"id": 0, "element": "C"}], "edges": []}"#);
    assert!(table.notes()[0].contains("\"element\" is not used"));
}
