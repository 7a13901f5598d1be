# Case V of the paper: 118 buses, 186 lines, 19 units (1 strategic hydro, 14 rival hydro, 4 thermal), 24 hours and
# 20 scenarios, with 4,242 MW of load and 4,377 MW of capacity.
#
# Lines, ratings and loads are from the IEEE PES Power Grid Library v23.07 (CC BY 4.0,
# https://creativecommons.org/licenses/by/4.0/; original data by Richard D. Christie, University of Washington),
# reduced here to transport links. The paper gives only the totals above, so unit sizes, rivers, costs, bid
# segments, the FCR-N demand and all of from_history but its count are assumed.
format_version: 3
name: case5
water_accounting: paper

demand_scale: 1.0
fcr: true
fcr_demand_mw: 200
fcr_demand_scale: 1.0

from_history:
  count: 20
  # The rivals' hydro can then meet the peak alone. With more, it runs in full by day and has no room for FCR-N, whose
  # price the producer takes to the cap. The paper's prices never get there.
  peak_demand_scale: 0.45
  intraday_spread: 3
  future_price: null  # from the history
  # Hydro offers FCR-N at the history's hourly price. Its water value is the same all day, and the paper's prices are not.
  fcr_cost_factor: {t10: 1.0, t65: 1.1, t66: 1.2, t89: 1.3, h54: 1, h46: 1, h26: 1, h25: 1, h12: 1, h31: 1, h49: 1,
    h59: 1, h80: 1, h61: 1, h100: 1, h103: 1, h111: 1, h87: 1}
  mean_inflow_m3s:
    h69: 114.8
    h54: 12.2
    h46: 12.6
    h26: 76.6
    h25: 8.0
    h12: 8.4
    h31: 8.4
    h49: 9.2
    h59: 9.9
    h80: 107.2
    h61: 11.1
    h100: 11.5
    h103: 11.5
    h111: 12.2
    h87: 12.6

periods: 24
period_hours: 1
markets:
  day_ahead: {price_floor: 0, price_cap: 200, bid_segments: 4}
  fcr: {price_floor: 0, price_cap: 100, bid_segments: 4}
buses:
  b1: {demand_mw: 51.0}
  b2: {demand_mw: 20.0}
  b3: {demand_mw: 39.0}
  b4: {demand_mw: 39.0}
  b5: {demand_mw: 0.0}
  b6: {demand_mw: 52.0}
  b7: {demand_mw: 19.0}
  b8: {demand_mw: 28.0}
  b9: {demand_mw: 0.0}
  b10: {demand_mw: 0.0}
  b11: {demand_mw: 70.0}
  b12: {demand_mw: 47.0}
  b13: {demand_mw: 34.0}
  b14: {demand_mw: 14.0}
  b15: {demand_mw: 90.0}
  b16: {demand_mw: 25.0}
  b17: {demand_mw: 11.0}
  b18: {demand_mw: 60.0}
  b19: {demand_mw: 45.0}
  b20: {demand_mw: 18.0}
  b21: {demand_mw: 14.0}
  b22: {demand_mw: 10.0}
  b23: {demand_mw: 7.0}
  b24: {demand_mw: 13.0}
  b25: {demand_mw: 0.0}
  b26: {demand_mw: 0.0}
  b27: {demand_mw: 71.0}
  b28: {demand_mw: 17.0}
  b29: {demand_mw: 24.0}
  b30: {demand_mw: 0.0}
  b31: {demand_mw: 43.0}
  b32: {demand_mw: 59.0}
  b33: {demand_mw: 23.0}
  b34: {demand_mw: 59.0}
  b35: {demand_mw: 33.0}
  b36: {demand_mw: 31.0}
  b37: {demand_mw: 0.0}
  b38: {demand_mw: 0.0}
  b39: {demand_mw: 27.0}
  b40: {demand_mw: 66.0}
  b41: {demand_mw: 37.0}
  b42: {demand_mw: 96.0}
  b43: {demand_mw: 18.0}
  b44: {demand_mw: 16.0}
  b45: {demand_mw: 53.0}
  b46: {demand_mw: 28.0}
  b47: {demand_mw: 34.0}
  b48: {demand_mw: 20.0}
  b49: {demand_mw: 87.0}
  b50: {demand_mw: 17.0}
  b51: {demand_mw: 17.0}
  b52: {demand_mw: 18.0}
  b53: {demand_mw: 23.0}
  b54: {demand_mw: 113.0}
  b55: {demand_mw: 63.0}
  b56: {demand_mw: 84.0}
  b57: {demand_mw: 12.0}
  b58: {demand_mw: 12.0}
  b59: {demand_mw: 277.0}
  b60: {demand_mw: 78.0}
  b61: {demand_mw: 0.0}
  b62: {demand_mw: 77.0}
  b63: {demand_mw: 0.0}
  b64: {demand_mw: 0.0}
  b65: {demand_mw: 0.0}
  b66: {demand_mw: 39.0}
  b67: {demand_mw: 28.0}
  b68: {demand_mw: 0.0}
  b69: {demand_mw: 0.0}
  b70: {demand_mw: 66.0}
  b71: {demand_mw: 0.0}
  b72: {demand_mw: 12.0}
  b73: {demand_mw: 6.0}
  b74: {demand_mw: 68.0}
  b75: {demand_mw: 47.0}
  b76: {demand_mw: 68.0}
  b77: {demand_mw: 61.0}
  b78: {demand_mw: 71.0}
  b79: {demand_mw: 39.0}
  b80: {demand_mw: 130.0}
  b81: {demand_mw: 0.0}
  b82: {demand_mw: 54.0}
  b83: {demand_mw: 20.0}
  b84: {demand_mw: 11.0}
  b85: {demand_mw: 24.0}
  b86: {demand_mw: 21.0}
  b87: {demand_mw: 0.0}
  b88: {demand_mw: 48.0}
  b89: {demand_mw: 0.0}
  b90: {demand_mw: 163.0}
  b91: {demand_mw: 10.0}
  b92: {demand_mw: 65.0}
  b93: {demand_mw: 12.0}
  b94: {demand_mw: 30.0}
  b95: {demand_mw: 42.0}
  b96: {demand_mw: 38.0}
  b97: {demand_mw: 15.0}
  b98: {demand_mw: 34.0}
  b99: {demand_mw: 42.0}
  b100: {demand_mw: 37.0}
  b101: {demand_mw: 22.0}
  b102: {demand_mw: 5.0}
  b103: {demand_mw: 23.0}
  b104: {demand_mw: 38.0}
  b105: {demand_mw: 31.0}
  b106: {demand_mw: 43.0}
  b107: {demand_mw: 50.0}
  b108: {demand_mw: 2.0}
  b109: {demand_mw: 8.0}
  b110: {demand_mw: 39.0}
  b111: {demand_mw: 0.0}
  b112: {demand_mw: 68.0}
  b113: {demand_mw: 6.0}
  b114: {demand_mw: 8.0}
  b115: {demand_mw: 22.0}
  b116: {demand_mw: 184.0}
  b117: {demand_mw: 20.0}
  b118: {demand_mw: 33.0}
lines:
  l1: {from_bus: b1, to_bus: b2, capacity_mw: 151.0}
  l2: {from_bus: b1, to_bus: b3, capacity_mw: 151.0}
  l3: {from_bus: b4, to_bus: b5, capacity_mw: 176.0}
  l4: {from_bus: b3, to_bus: b5, capacity_mw: 175.0}
  l5: {from_bus: b5, to_bus: b6, capacity_mw: 176.0}
  l6: {from_bus: b6, to_bus: b7, capacity_mw: 176.0}
  l7: {from_bus: b8, to_bus: b9, capacity_mw: 711.0}
  l8: {from_bus: b8, to_bus: b5, capacity_mw: 1099.0}
  l9: {from_bus: b9, to_bus: b10, capacity_mw: 710.0}
  l10: {from_bus: b4, to_bus: b11, capacity_mw: 151.0}
  l11: {from_bus: b5, to_bus: b11, capacity_mw: 152.0}
  l12: {from_bus: b11, to_bus: b12, capacity_mw: 151.0}
  l13: {from_bus: b2, to_bus: b12, capacity_mw: 151.0}
  l14: {from_bus: b3, to_bus: b12, capacity_mw: 151.0}
  l15: {from_bus: b7, to_bus: b12, capacity_mw: 164.0}
  l16: {from_bus: b11, to_bus: b13, capacity_mw: 151.0}
  l17: {from_bus: b12, to_bus: b14, capacity_mw: 151.0}
  l18: {from_bus: b13, to_bus: b15, capacity_mw: 115.0}
  l19: {from_bus: b14, to_bus: b15, capacity_mw: 144.0}
  l20: {from_bus: b12, to_bus: b16, capacity_mw: 164.0}
  l21: {from_bus: b15, to_bus: b17, capacity_mw: 151.0}
  l22: {from_bus: b16, to_bus: b17, capacity_mw: 158.0}
  l23: {from_bus: b17, to_bus: b18, capacity_mw: 167.0}
  l24: {from_bus: b18, to_bus: b19, capacity_mw: 173.0}
  l25: {from_bus: b19, to_bus: b20, capacity_mw: 178.0}
  l26: {from_bus: b15, to_bus: b19, capacity_mw: 151.0}
  l27: {from_bus: b20, to_bus: b21, capacity_mw: 177.0}
  l28: {from_bus: b21, to_bus: b22, capacity_mw: 178.0}
  l29: {from_bus: b22, to_bus: b23, capacity_mw: 178.0}
  l30: {from_bus: b23, to_bus: b24, capacity_mw: 158.0}
  l31: {from_bus: b23, to_bus: b25, capacity_mw: 186.0}
  l32: {from_bus: b26, to_bus: b25, capacity_mw: 768.0}
  l33: {from_bus: b25, to_bus: b27, capacity_mw: 177.0}
  l34: {from_bus: b27, to_bus: b28, capacity_mw: 174.0}
  l35: {from_bus: b28, to_bus: b29, capacity_mw: 165.0}
  l36: {from_bus: b30, to_bus: b17, capacity_mw: 756.0}
  l37: {from_bus: b8, to_bus: b30, capacity_mw: 580.0}
  l38: {from_bus: b26, to_bus: b30, capacity_mw: 340.0}
  l39: {from_bus: b17, to_bus: b31, capacity_mw: 151.0}
  l40: {from_bus: b29, to_bus: b31, capacity_mw: 146.0}
  l41: {from_bus: b23, to_bus: b32, capacity_mw: 158.0}
  l42: {from_bus: b31, to_bus: b32, capacity_mw: 151.0}
  l43: {from_bus: b27, to_bus: b32, capacity_mw: 151.0}
  l44: {from_bus: b15, to_bus: b33, capacity_mw: 150.0}
  l45: {from_bus: b19, to_bus: b34, capacity_mw: 114.0}
  l46: {from_bus: b35, to_bus: b36, capacity_mw: 176.0}
  l47: {from_bus: b35, to_bus: b37, capacity_mw: 175.0}
  l48: {from_bus: b33, to_bus: b37, capacity_mw: 154.0}
  l49: {from_bus: b34, to_bus: b36, capacity_mw: 146.0}
  l50: {from_bus: b34, to_bus: b37, capacity_mw: 159.0}
  l51: {from_bus: b38, to_bus: b37, capacity_mw: 783.0}
  l52: {from_bus: b37, to_bus: b39, capacity_mw: 151.0}
  l53: {from_bus: b37, to_bus: b40, capacity_mw: 140.0}
  l54: {from_bus: b30, to_bus: b38, capacity_mw: 542.0}
  l55: {from_bus: b39, to_bus: b40, capacity_mw: 151.0}
  l56: {from_bus: b40, to_bus: b41, capacity_mw: 152.0}
  l57: {from_bus: b40, to_bus: b42, capacity_mw: 151.0}
  l58: {from_bus: b41, to_bus: b42, capacity_mw: 151.0}
  l59: {from_bus: b43, to_bus: b44, capacity_mw: 117.0}
  l60: {from_bus: b34, to_bus: b43, capacity_mw: 167.0}
  l61: {from_bus: b44, to_bus: b45, capacity_mw: 166.0}
  l62: {from_bus: b45, to_bus: b46, capacity_mw: 153.0}
  l63: {from_bus: b46, to_bus: b47, capacity_mw: 152.0}
  l64: {from_bus: b46, to_bus: b48, capacity_mw: 148.0}
  l65: {from_bus: b47, to_bus: b49, capacity_mw: 150.0}
  l66: {from_bus: b42, to_bus: b49, capacity_mw: 89.0}
  l67: {from_bus: b42, to_bus: b49, capacity_mw: 89.0}
  l68: {from_bus: b45, to_bus: b49, capacity_mw: 138.0}
  l69: {from_bus: b48, to_bus: b49, capacity_mw: 140.0}
  l70: {from_bus: b49, to_bus: b50, capacity_mw: 140.0}
  l71: {from_bus: b49, to_bus: b51, capacity_mw: 140.0}
  l72: {from_bus: b51, to_bus: b52, capacity_mw: 142.0}
  l73: {from_bus: b52, to_bus: b53, capacity_mw: 166.0}
  l74: {from_bus: b53, to_bus: b54, capacity_mw: 177.0}
  l75: {from_bus: b49, to_bus: b54, capacity_mw: 99.0}
  l76: {from_bus: b49, to_bus: b54, capacity_mw: 97.0}
  l77: {from_bus: b54, to_bus: b55, capacity_mw: 169.0}
  l78: {from_bus: b54, to_bus: b56, capacity_mw: 155.0}
  l79: {from_bus: b55, to_bus: b56, capacity_mw: 146.0}
  l80: {from_bus: b56, to_bus: b57, capacity_mw: 140.0}
  l81: {from_bus: b50, to_bus: b57, capacity_mw: 140.0}
  l82: {from_bus: b56, to_bus: b58, capacity_mw: 140.0}
  l83: {from_bus: b51, to_bus: b58, capacity_mw: 140.0}
  l84: {from_bus: b54, to_bus: b59, capacity_mw: 125.0}
  l85: {from_bus: b56, to_bus: b59, capacity_mw: 112.0}
  l86: {from_bus: b56, to_bus: b59, capacity_mw: 117.0}
  l87: {from_bus: b55, to_bus: b59, capacity_mw: 133.0}
  l88: {from_bus: b59, to_bus: b60, capacity_mw: 176.0}
  l89: {from_bus: b59, to_bus: b61, capacity_mw: 176.0}
  l90: {from_bus: b60, to_bus: b61, capacity_mw: 186.0}
  l91: {from_bus: b60, to_bus: b62, capacity_mw: 176.0}
  l92: {from_bus: b61, to_bus: b62, capacity_mw: 176.0}
  l93: {from_bus: b63, to_bus: b59, capacity_mw: 760.0}
  l94: {from_bus: b63, to_bus: b64, capacity_mw: 687.0}
  l95: {from_bus: b64, to_bus: b61, capacity_mw: 1095.0}
  l96: {from_bus: b38, to_bus: b65, capacity_mw: 297.0}
  l97: {from_bus: b64, to_bus: b65, capacity_mw: 675.0}
  l98: {from_bus: b49, to_bus: b66, capacity_mw: 186.0}
  l99: {from_bus: b49, to_bus: b66, capacity_mw: 186.0}
  l100: {from_bus: b62, to_bus: b66, capacity_mw: 132.0}
  l101: {from_bus: b62, to_bus: b67, capacity_mw: 176.0}
  l102: {from_bus: b65, to_bus: b66, capacity_mw: 793.0}
  l103: {from_bus: b66, to_bus: b67, capacity_mw: 176.0}
  l104: {from_bus: b65, to_bus: b68, capacity_mw: 686.0}
  l105: {from_bus: b47, to_bus: b69, capacity_mw: 102.0}
  l106: {from_bus: b49, to_bus: b69, capacity_mw: 87.0}
  l107: {from_bus: b68, to_bus: b69, capacity_mw: 793.0}
  l108: {from_bus: b69, to_bus: b70, capacity_mw: 170.0}
  l109: {from_bus: b24, to_bus: b70, capacity_mw: 72.0}
  l110: {from_bus: b70, to_bus: b71, capacity_mw: 166.0}
  l111: {from_bus: b24, to_bus: b72, capacity_mw: 146.0}
  l112: {from_bus: b71, to_bus: b72, capacity_mw: 159.0}
  l113: {from_bus: b71, to_bus: b73, capacity_mw: 188.0}
  l114: {from_bus: b70, to_bus: b74, capacity_mw: 151.0}
  l115: {from_bus: b70, to_bus: b75, capacity_mw: 151.0}
  l116: {from_bus: b69, to_bus: b75, capacity_mw: 145.0}
  l117: {from_bus: b74, to_bus: b75, capacity_mw: 151.0}
  l118: {from_bus: b76, to_bus: b77, capacity_mw: 152.0}
  l119: {from_bus: b69, to_bus: b77, capacity_mw: 150.0}
  l120: {from_bus: b75, to_bus: b77, capacity_mw: 141.0}
  l121: {from_bus: b77, to_bus: b78, capacity_mw: 151.0}
  l122: {from_bus: b78, to_bus: b79, capacity_mw: 174.0}
  l123: {from_bus: b77, to_bus: b80, capacity_mw: 141.0}
  l124: {from_bus: b77, to_bus: b80, capacity_mw: 157.0}
  l125: {from_bus: b79, to_bus: b80, capacity_mw: 175.0}
  l126: {from_bus: b68, to_bus: b81, capacity_mw: 684.0}
  l127: {from_bus: b81, to_bus: b80, capacity_mw: 793.0}
  l128: {from_bus: b77, to_bus: b82, capacity_mw: 141.0}
  l129: {from_bus: b82, to_bus: b83, capacity_mw: 150.0}
  l130: {from_bus: b83, to_bus: b84, capacity_mw: 122.0}
  l131: {from_bus: b83, to_bus: b85, capacity_mw: 154.0}
  l132: {from_bus: b84, to_bus: b85, capacity_mw: 122.0}
  l133: {from_bus: b85, to_bus: b86, capacity_mw: 156.0}
  l134: {from_bus: b86, to_bus: b87, capacity_mw: 141.0}
  l135: {from_bus: b85, to_bus: b88, capacity_mw: 186.0}
  l136: {from_bus: b85, to_bus: b89, capacity_mw: 168.0}
  l137: {from_bus: b88, to_bus: b89, capacity_mw: 186.0}
  l138: {from_bus: b89, to_bus: b90, capacity_mw: 151.0}
  l139: {from_bus: b89, to_bus: b90, capacity_mw: 169.0}
  l140: {from_bus: b90, to_bus: b91, capacity_mw: 151.0}
  l141: {from_bus: b89, to_bus: b92, capacity_mw: 186.0}
  l142: {from_bus: b89, to_bus: b92, capacity_mw: 166.0}
  l143: {from_bus: b91, to_bus: b92, capacity_mw: 151.0}
  l144: {from_bus: b92, to_bus: b93, capacity_mw: 151.0}
  l145: {from_bus: b92, to_bus: b94, capacity_mw: 151.0}
  l146: {from_bus: b93, to_bus: b94, capacity_mw: 151.0}
  l147: {from_bus: b94, to_bus: b95, capacity_mw: 151.0}
  l148: {from_bus: b80, to_bus: b96, capacity_mw: 159.0}
  l149: {from_bus: b82, to_bus: b96, capacity_mw: 150.0}
  l150: {from_bus: b94, to_bus: b96, capacity_mw: 149.0}
  l151: {from_bus: b80, to_bus: b97, capacity_mw: 186.0}
  l152: {from_bus: b80, to_bus: b98, capacity_mw: 176.0}
  l153: {from_bus: b80, to_bus: b99, capacity_mw: 140.0}
  l154: {from_bus: b92, to_bus: b100, capacity_mw: 98.0}
  l155: {from_bus: b94, to_bus: b100, capacity_mw: 150.0}
  l156: {from_bus: b95, to_bus: b96, capacity_mw: 149.0}
  l157: {from_bus: b96, to_bus: b97, capacity_mw: 186.0}
  l158: {from_bus: b98, to_bus: b100, capacity_mw: 160.0}
  l159: {from_bus: b99, to_bus: b100, capacity_mw: 175.0}
  l160: {from_bus: b100, to_bus: b101, capacity_mw: 176.0}
  l161: {from_bus: b92, to_bus: b102, capacity_mw: 176.0}
  l162: {from_bus: b101, to_bus: b102, capacity_mw: 176.0}
  l163: {from_bus: b100, to_bus: b103, capacity_mw: 151.0}
  l164: {from_bus: b100, to_bus: b104, capacity_mw: 141.0}
  l165: {from_bus: b103, to_bus: b104, capacity_mw: 153.0}
  l166: {from_bus: b103, to_bus: b105, capacity_mw: 145.0}
  l167: {from_bus: b100, to_bus: b106, capacity_mw: 124.0}
  l168: {from_bus: b104, to_bus: b105, capacity_mw: 161.0}
  l169: {from_bus: b105, to_bus: b106, capacity_mw: 164.0}
  l170: {from_bus: b105, to_bus: b107, capacity_mw: 154.0}
  l171: {from_bus: b105, to_bus: b108, capacity_mw: 137.0}
  l172: {from_bus: b106, to_bus: b107, capacity_mw: 154.0}
  l173: {from_bus: b108, to_bus: b109, capacity_mw: 138.0}
  l174: {from_bus: b103, to_bus: b110, capacity_mw: 159.0}
  l175: {from_bus: b109, to_bus: b110, capacity_mw: 138.0}
  l176: {from_bus: b110, to_bus: b111, capacity_mw: 154.0}
  l177: {from_bus: b110, to_bus: b112, capacity_mw: 135.0}
  l178: {from_bus: b17, to_bus: b113, capacity_mw: 151.0}
  l179: {from_bus: b32, to_bus: b113, capacity_mw: 139.0}
  l180: {from_bus: b32, to_bus: b114, capacity_mw: 176.0}
  l181: {from_bus: b27, to_bus: b115, capacity_mw: 175.0}
  l182: {from_bus: b114, to_bus: b115, capacity_mw: 175.0}
  l183: {from_bus: b68, to_bus: b116, capacity_mw: 7218.0}
  l184: {from_bus: b12, to_bus: b117, capacity_mw: 170.0}
  l185: {from_bus: b75, to_bus: b118, capacity_mw: 151.0}
  l186: {from_bus: b76, to_bus: b118, capacity_mw: 151.0}
units:
  h69:
    kind: hydro
    bus: b69
    capacity_mw: 516.4
    downstream: h54
    delay_h: 0
    strategic: true
    intraday_limit_mw: 20
    turbine:
    - {max_m3s: 165.0, mw_per_m3s: 1.7736}
    - {max_m3s: 60.0, mw_per_m3s: 1.7204}
    - {max_m3s: 45.0, mw_per_m3s: 1.6495}
    - {max_m3s: 30.0, mw_per_m3s: 1.543}
    reservoir: {min_hm3: 0, max_hm3: 432.0}
    future_mw_per_m3s: 1.729
  h54:
    kind: hydro
    bus: b54
    capacity_mw: 48
    downstream: h46
    delay_h: 0
    turbine:
    - {max_m3s: 176.0, mw_per_m3s: 0.1545}
    - {max_m3s: 64.0, mw_per_m3s: 0.1499}
    - {max_m3s: 48.0, mw_per_m3s: 0.1437}
    - {max_m3s: 32.0, mw_per_m3s: 0.1344}
    reservoir: {min_hm3: 0, max_hm3: 5.76}
    future_mw_per_m3s: 0.1546
  h46:
    kind: hydro
    bus: b46
    capacity_mw: 19
    turbine:
    - {max_m3s: 181.5, mw_per_m3s: 0.0593}
    - {max_m3s: 66.0, mw_per_m3s: 0.0575}
    - {max_m3s: 49.5, mw_per_m3s: 0.0551}
    - {max_m3s: 33.0, mw_per_m3s: 0.0516}
    reservoir: {min_hm3: 0, max_hm3: 3.564}
    future_mw_per_m3s: 0.0509
  h26:
    kind: hydro
    bus: b26
    capacity_mw: 314
    downstream: h25
    delay_h: 1
    turbine:
    - {max_m3s: 110.0, mw_per_m3s: 1.6177}
    - {max_m3s: 40.0, mw_per_m3s: 1.5691}
    - {max_m3s: 30.0, mw_per_m3s: 1.5044}
    - {max_m3s: 20.0, mw_per_m3s: 1.4074}
    reservoir: {min_hm3: 0, max_hm3: 648.0}
    future_mw_per_m3s: 1.7505
  h25:
    kind: hydro
    bus: b25
    capacity_mw: 220
    downstream: h12
    delay_h: 0
    turbine:
    - {max_m3s: 115.5, mw_per_m3s: 1.0794}
    - {max_m3s: 42.0, mw_per_m3s: 1.047}
    - {max_m3s: 31.5, mw_per_m3s: 1.0039}
    - {max_m3s: 21.0, mw_per_m3s: 0.9391}
    reservoir: {min_hm3: 0, max_hm3: 45.36}
    future_mw_per_m3s: 0.9365
  h12:
    kind: hydro
    bus: b12
    capacity_mw: 85
    downstream: h31
    delay_h: 1
    turbine:
    - {max_m3s: 121.0, mw_per_m3s: 0.3981}
    - {max_m3s: 44.0, mw_per_m3s: 0.3861}
    - {max_m3s: 33.0, mw_per_m3s: 0.3702}
    - {max_m3s: 22.0, mw_per_m3s: 0.3463}
    reservoir: {min_hm3: 0, max_hm3: 3.168}
    future_mw_per_m3s: 0.4328
  h31:
    kind: hydro
    bus: b31
    capacity_mw: 7
    downstream: h49
    delay_h: 0
    turbine:
    - {max_m3s: 121.0, mw_per_m3s: 0.0327}
    - {max_m3s: 44.0, mw_per_m3s: 0.0318}
    - {max_m3s: 33.0, mw_per_m3s: 0.0304}
    - {max_m3s: 22.0, mw_per_m3s: 0.0285}
    reservoir: {min_hm3: 0, max_hm3: 1.584}
    future_mw_per_m3s: 0.033
  h49:
    kind: hydro
    bus: b49
    capacity_mw: 204
    downstream: h59
    delay_h: 2
    turbine:
    - {max_m3s: 132.0, mw_per_m3s: 0.8758}
    - {max_m3s: 48.0, mw_per_m3s: 0.8495}
    - {max_m3s: 36.0, mw_per_m3s: 0.8145}
    - {max_m3s: 24.0, mw_per_m3s: 0.7619}
    reservoir: {min_hm3: 0, max_hm3: 5.184}
    future_mw_per_m3s: 0.8564
  h59:
    kind: hydro
    bus: b59
    capacity_mw: 155
    turbine:
    - {max_m3s: 143.0, mw_per_m3s: 0.6142}
    - {max_m3s: 52.0, mw_per_m3s: 0.5958}
    - {max_m3s: 39.0, mw_per_m3s: 0.5712}
    - {max_m3s: 26.0, mw_per_m3s: 0.5344}
    reservoir: {min_hm3: 0, max_hm3: 187.2}
    future_mw_per_m3s: 0.6239
  h80:
    kind: hydro
    bus: b80
    capacity_mw: 477
    downstream: h61
    delay_h: 1
    turbine:
    - {max_m3s: 154.0, mw_per_m3s: 1.7553}
    - {max_m3s: 56.0, mw_per_m3s: 1.7026}
    - {max_m3s: 42.0, mw_per_m3s: 1.6324}
    - {max_m3s: 28.0, mw_per_m3s: 1.5271}
    reservoir: {min_hm3: 0, max_hm3: 705.6}
    future_mw_per_m3s: 1.6129
  h61:
    kind: hydro
    bus: b61
    capacity_mw: 160
    downstream: h100
    delay_h: 2
    turbine:
    - {max_m3s: 159.5, mw_per_m3s: 0.5684}
    - {max_m3s: 58.0, mw_per_m3s: 0.5514}
    - {max_m3s: 43.5, mw_per_m3s: 0.5287}
    - {max_m3s: 29.0, mw_per_m3s: 0.4945}
    reservoir: {min_hm3: 0, max_hm3: 41.76}
    future_mw_per_m3s: 0.5952
  h100:
    kind: hydro
    bus: b100
    capacity_mw: 252
    downstream: h103
    delay_h: 0
    turbine:
    - {max_m3s: 165.0, mw_per_m3s: 0.8655}
    - {max_m3s: 60.0, mw_per_m3s: 0.8395}
    - {max_m3s: 45.0, mw_per_m3s: 0.8049}
    - {max_m3s: 30.0, mw_per_m3s: 0.753}
    reservoir: {min_hm3: 0, max_hm3: 5.4}
    future_mw_per_m3s: 0.8808
  h103:
    kind: hydro
    bus: b103
    capacity_mw: 40
    downstream: h111
    delay_h: 1
    turbine:
    - {max_m3s: 165.0, mw_per_m3s: 0.1373}
    - {max_m3s: 60.0, mw_per_m3s: 0.1332}
    - {max_m3s: 45.0, mw_per_m3s: 0.1277}
    - {max_m3s: 30.0, mw_per_m3s: 0.1195}
    reservoir: {min_hm3: 0, max_hm3: 3.24}
    future_mw_per_m3s: 0.1448
  h111:
    kind: hydro
    bus: b111
    capacity_mw: 36
    downstream: h87
    delay_h: 1
    turbine:
    - {max_m3s: 176.0, mw_per_m3s: 0.1159}
    - {max_m3s: 64.0, mw_per_m3s: 0.1124}
    - {max_m3s: 48.0, mw_per_m3s: 0.1078}
    - {max_m3s: 32.0, mw_per_m3s: 0.1008}
    reservoir: {min_hm3: 0, max_hm3: 4.608}
    future_mw_per_m3s: 0.1144
  h87:
    kind: hydro
    bus: b87
    capacity_mw: 4
    turbine:
    - {max_m3s: 181.5, mw_per_m3s: 0.0124}
    - {max_m3s: 66.0, mw_per_m3s: 0.0121}
    - {max_m3s: 49.5, mw_per_m3s: 0.0116}
    - {max_m3s: 33.0, mw_per_m3s: 0.0108}
    reservoir: {min_hm3: 0, max_hm3: 118.8}
    future_mw_per_m3s: 0.0137
  t10: {kind: thermal, bus: b10, capacity_mw: 450, cost: 31}
  t65: {kind: thermal, bus: b65, capacity_mw: 391, cost: 38}
  t66: {kind: thermal, bus: b66, capacity_mw: 392, cost: 46}
  t89: {kind: thermal, bus: b89, capacity_mw: 607, cost: 57}
