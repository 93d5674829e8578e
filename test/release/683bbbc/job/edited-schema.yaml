# For xmlsluice convert --schema. Change a name or a type, or add drop: true.

version: 1
pivot:
  tag: "@k"
  param: key
has:
  harbour:
    name: harbour
    has:
      "@name": { name: name, type: text }
      header:
        name: header
        has:
          issued: { name: issued, column: header_issued, type: date }
          clerk: { repeats: true, name: clerk, table: document_clerk, type: text }
      ship:
        record: true
        repeats: true
        name: ship
        has:
          "@id": { name: id, type: integer }
          "@version": { name: version, type: "decimal(4, 2)" }
          "@order": { name: order_, type: text }
          name:
            name: name
            type: text
            has:
              "@lang": { name: lang, column: name_lang, type: text }
          active: { name: active, type: boolean }
          insured: { name: insured, type: flag }
          crew: { name: hands, type: double }
          serial: { name: serial, type: bigint }
          fee: { name: fee, type: "decimal(9, 3)" }
          value18: { drop: true }
          value38: { name: value38, type: "decimal(38, 9)" }
          drag: { name: drag, type: double }
          built: { name: built, type: date }
          docked: { name: docked, type: timestamp }
          seen: { name: seen, type: timestamptz }
          sailed: { name: left_at, type: timestamptz }
          berth: { name: berth, type: text }
          geo:position:
            namespace: urn:example:geo
            name: geo_position
            has:
              "@geo:lat": { namespace: urn:example:geo, name: lat, column: geo_position_lat, type: "decimal(15, 1)" }
              "@lon": { name: lon, column: geo_position_lon, type: "decimal(15, 2)" }
          owner:
            name: owner
            has:
              name: { name: name, column: owner_name, type: text }
              address:
                name: address
                has:
                  city: { name: city, column: owner_address_city, type: text }
                  zip: { name: zip, column: postcode, type: text }
          cargo:
            name: cargo
            has:
              crate:
                repeats: true
                name: crate
                table: crates
                has:
                  "@weight": { name: weight, type: "decimal(15, 1)" }
                  label: { repeats: true, name: label, table: ship_crate_label, type: text }
          log: { name: log, type: text, xml: drop }
          part:
            name: part
            table: ship_part
            has:
              "@name": { name: name, type: text }
              part: { repeats: true, recurses: 1, name: part }
          tag[flag]:
            by: "@k"
            name: flag
            has:
              "@k": { name: k, type: text }
              "@v": { name: v, column: flag, type: text }
          tag[masts]:
            by: "@k"
            name: masts
            has:
              "@k": { name: k, type: text }
              "@v": { name: v, column: masts, type: integer }
          param[draught]:
            by: key
            name: draught
            has:
              key: { name: key, type: text }
              val: { name: val, column: draught, type: "decimal(15, 1)" }
          param[Home Port]:
            by: key
            name: home_port
            has:
              key: { name: key, type: text }
              val: { name: val, column: home_port, type: text }
          "@name": { name: name_attr, type: text }
          HTTPStatusCode: { name: http_status_code, type: integer }
          aVeryLongElementNameThatGoesOnAndOn:
            name: a_very_long_element_name_that_goes_on_and_on
            has:
              andAnotherVeryLongNameInsideOfTheFirstOne: { name: and_another_very_long_name_inside_of_the_first_one, type: text }
      order:
        record: true
        repeats: true
        name: order_
        has:
          "@id": { name: id, type: integer }
          "@ship": { name: ship, type: integer }
          "*": { repeats: true, name: other, table: order_other }
          item:
            repeats: true
            name: item
            table: order_item
            type: text
            has:
              "@sku": { name: sku, type: text }
